//! What each expression and each constant of a problem is for, as its derivatives need to know.

use crate::expression::{Id, Outputs};

/// An expression of the state and the action.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Output {
    /// The running cost, whether or not the action is allowed.
    Cost,
    /// Along an axis. In discrete time it is the next state.
    Velocity(usize),
    /// Of a source, along an axis. In discrete time it is the next state under an outcome of the shocks.
    Noise(usize, usize),
    /// The rate of a jump.
    Jump(usize),
    /// The state after a jump, along an axis.
    Landing(usize, usize),
    /// By how much one of the conditions of `allow` is met.
    Limit(usize),
    /// What is paid on arrival.
    Terminal,
    /// What is paid on stopping.
    Stop,
    /// What is paid on a face. The lower one of axis k is 2k, and the upper one the next.
    Face(usize),
}

/// A constant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Constant {
    /// The discount rate, or in discrete time the factor.
    Discount,
    /// Along an axis, the value of a mode.
    Mode(usize, usize),
    /// Along an axis, the rate or the probability from one mode to another.
    Switch(usize, usize, usize),
    /// The chance of an outcome of the shocks.
    Chance(usize),
    /// A bound or a listed value of a component of the action.
    Bound(usize),
    /// The radius of a ball, on so many components from the first.
    Radius(usize, usize),
    /// One that shapes the grid, the target or the steps.
    Shape,
}

/// All of those that a file has.
#[derive(Default)]
pub(super) struct Roles {
    pub parameters: Vec<(String, Id)>,
    pub fields: Vec<FieldRole>,
    pub outputs: Vec<(Output, Id)>,
    /// Only those that a parameter changes.
    pub constants: Vec<(Constant, Id)>,
    /// The conditions of the target and of the obstacles.
    pub edges: Vec<Id>,
    /// Each continuous component of the control, with its bounds.
    pub ranges: Vec<(usize, [f64; 2])>,
}

impl Roles {
    /// Notes all that moves the state.
    pub fn take_in(&mut self, Outputs { velocity, noise, jumps, .. }: &Outputs) {
        let mut along = |ids: &[Id], role: &dyn Fn(usize) -> Output| {
            self.outputs.extend(ids.iter().enumerate().map(|(k, &id)| (role(k), id)));
        };
        along(velocity, &Output::Velocity);
        noise.iter().enumerate().for_each(|(s, ids)| along(ids, &|k| Output::Noise(s, k)));
        for (j, (rate, after)) in jumps.iter().enumerate() {
            along(&[*rate], &|_| Output::Jump(j));
            along(after, &|k| Output::Landing(j, k));
        }
    }
}

pub(super) struct FieldRole {
    pub name: String,
    pub id: Id,
    /// As it was given.
    pub shape: Vec<usize>,
    /// For each of its axes, whether it was reversed.
    pub flipped: Vec<bool>,
}
