//! What is paid where a path ends, in the scheme's units.

use crate::mesh::{Mesh, Role};
use crate::problem::{Definition, Error, Face, Goal, Part, Payoff, Units};

/// A way to end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Exit {
    Target,
    /// Through a face. The lower one of axis k is 2k, and the upper one the next.
    Face(usize),
    /// At an obstacle.
    Failure,
}

#[derive(Clone)]
pub(crate) struct Payoffs {
    pub units: Units,
    /// By the number that [`Exit::Face`] has.
    pub faces: Vec<Face>,
    terminal: Payoff,
    pub failure: f64,
    /// The time for which the tables below hold.
    pub time: f64,
    /// The value of each node that is held. Empty where that follows from its role.
    pub held: Vec<f64>,
    /// The value of stopping at each node. Empty if nobody may stop.
    pub stops: Vec<f64>,
    /// Whether it is the opponent who may stop. That is how a path is judged by its worst moment.
    pub opponent_stops: bool,
}

impl Payoffs {
    pub fn new(definition: &Definition) -> Self {
        Self {
            units: definition.units(),
            faces: definition.faces().collect(),
            terminal: definition.terminal(),
            failure: definition.terms.map_or(1.0, |terms| terms.failure),
            time: 0.0,
            held: Vec::new(),
            stops: Vec::new(),
            opponent_stops: matches!(definition.goal, Goal::Stay(_)),
        }
    }

    /// What an exit pays, or none if it is a failure.
    pub fn of(&self, exit: Exit) -> Option<&Payoff> {
        match exit {
            Exit::Target => Some(&self.terminal),
            Exit::Face(face) => match &self.faces[face] {
                Face::Pay(payoff) => Some(payoff),
                _ => None,
            },
            Exit::Failure => None,
        }
    }

    /// Every exit that pays.
    pub fn exits(&self) -> impl Iterator<Item = (Exit, &Payoff)> {
        let all = (0..self.faces.len()).map(Exit::Face).chain([Exit::Target]);
        all.filter_map(|exit| Some((exit, self.of(exit)?)))
    }

    /// Whether a path that passes a face ends there.
    pub fn ends_at(&self, face: usize) -> bool {
        matches!(self.faces[face], Face::Fail | Face::Pay(_))
    }

    /// Makes the tables those of this time.
    pub fn tabulate(
        &mut self,
        definition: &Definition,
        mesh: &Mesh,
        roles: &[Role],
        time: f64,
    ) -> Result<(), Error> {
        let is_current = !self.held.is_empty() && !definition.clauses.vary_in_time;
        self.time = time;
        if is_current || definition.addition().is_none() && definition.terms.is_none() {
            return Ok(());
        }
        let stop = if self.opponent_stops {
            Some(&self.terminal)
        } else {
            definition.clauses.stop.as_ref()
        };
        if let Some(stop) = stop {
            let part = if self.opponent_stops { Part::Stay } else { Part::Stop };
            // Stopping may be ruled out by an infinite cost.
            self.stops = self
                .at_nodes(stop, part, mesh, |value| value == f64::INFINITY && part == Part::Stop)?;
        }
        // A path that has no way on gives up, and so fails.
        if definition.clauses.may_be_doomed
            && (definition.terms.is_some() || definition.is_minimum_time())
        {
            self.stops.resize(roles.len(), self.failure);
            self.stops.iter_mut().for_each(|stop| *stop = stop.min(self.failure));
        }
        let mut held = vec![self.failure; roles.len()];
        let exit_of = |node: usize| match roles[node] {
            Role::Target => Some(Exit::Target),
            Role::Face => {
                let mut faces = mesh
                    .faces_of(node)
                    .map(|(k, outwards)| Exit::Face(2 * k + usize::from(outwards > 0.0)));
                faces.find(|&exit| self.of(exit).is_some())
            }
            _ => None,
        };
        let ends: Vec<(usize, Exit)> =
            (0..roles.len()).filter_map(|node| Some((node, exit_of(node)?))).collect();
        for (exit, payoff) in self.exits() {
            let nodes: Vec<usize> =
                ends.iter().filter(|end| end.1 == exit).map(|end| end.0).collect();
            let mut columns = vec![Vec::new(); mesh.lines.len() + 1];
            for &node in &nodes {
                columns
                    .iter_mut()
                    .zip(mesh.point(node).into_iter().chain([time]))
                    .for_each(|(column, x)| column.push(x));
            }
            for (node, value) in nodes.into_iter().zip(payoff.at_each(&columns)) {
                let part = if exit == Exit::Target { Part::Terminal } else { Part::Boundary };
                let is_valid = value.is_finite()
                    && (self.units != Units::Kruzkov || (0.0..=1.0).contains(&value));
                part.require(is_valid, || fault(value, mesh, node))?;
                held[node] = self.units.to_scheme(value);
            }
        }
        self.held = held;
        Ok(())
    }

    /// What each node is paid if the horizon finds it there. That may be +∞ if the scheme `admits` it.
    pub fn at_horizon(&self, mesh: &Mesh, admits: bool) -> Result<Vec<f64>, Error> {
        let part = if self.opponent_stops { Part::Stay } else { Part::Terminal };
        let mut values =
            self.at_nodes(&self.terminal, part, mesh, |value| admits && value == f64::INFINITY)?;
        values.iter_mut().zip(&self.stops).for_each(|(value, &stop)| *value = value.min(stop));
        Ok(values)
    }

    /// A payoff at every node. It must be finite, or have a value that is `allowed` all the same.
    fn at_nodes(
        &self,
        payoff: &Payoff,
        part: Part,
        mesh: &Mesh,
        allowed: impl Fn(f64) -> bool,
    ) -> Result<Vec<f64>, Error> {
        let stated = mesh.tabulate(&payoff.at_time(self.time), part)?;
        let values: Vec<f64> = stated.iter().map(|&value| self.units.to_scheme(value)).collect();
        match values.iter().position(|&value| !value.is_finite() && !allowed(value)) {
            Some(node) => Err(part.error(fault(stated[node], mesh, node))),
            None => Ok(values),
        }
    }
}

fn fault(value: f64, mesh: &Mesh, node: usize) -> String {
    let expected =
        if value.is_finite() { "a Kruzkov value from 0 (arrived) to 1 (failed)" } else { "finite" };
    format!("this is {value} at {}, and must be {expected}", mesh.grid.describe(&mesh.point(node)))
}
