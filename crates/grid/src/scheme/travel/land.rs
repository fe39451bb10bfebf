//! A least time with its tables, which do not depend on the discount.

use std::array::from_fn;
use std::sync::Arc;

use downwind_eikonal::{Arrival, Focus, Marched, Medium, Nodes, Stencil, Steps, march};

use super::arrivals::arrivals;
use super::links::links;
use super::probe::Form;
use super::tables::tabulate;
use crate::mesh::{Role, Team};
use crate::problem::{Definition, Error, Face, Payoff, Target, Terms, Units};
use crate::scheme::defaults::{automatic_rate, discount_factor};
use crate::scheme::domain::Domain;
use crate::scheme::payoffs::Payoffs;

/// The discretisation of a least time whose velocities fill an ellipse.
#[derive(Clone)]
pub(crate) struct Travel {
    pub domain: Domain,
    pub lands: Arc<Lands>,
    /// λ.
    pub rate: f64,
    /// The least time of a step.
    pub least_time: f64,
    /// The most that any step keeps, however it is corrected.
    pub gamma: f64,
}

pub(crate) enum Lands {
    Plane(Box<Land<2>>),
    Space(Box<Land<3>>),
}

/// Evaluates an expression of the [`Land`] of a [`Travel`], in whichever dimension that has.
macro_rules! on_land {
    ($travel:expr, $land:ident => $expression:expr) => {
        match &*$travel.lands {
            $crate::scheme::Lands::Plane($land) => $expression,
            $crate::scheme::Lands::Space($land) => $expression,
        }
    };
}
pub(crate) use on_land;

pub(crate) struct Land<const D: usize> {
    pub(super) form: Arc<Form<D>>,
    pub(super) medium: Medium<D>,
    pub(super) arrivals: Vec<Arrival<D>>,
    /// A bit for each node, which tells whether it has one of those.
    pub(super) may_arrive: Vec<u64>,
    pub(super) focus: Focus<D>,
}

impl Travel {
    /// Whether all but the velocities of a problem are of this kind.
    pub fn may_suit(definition: &Definition) -> bool {
        let axes = definition.grid.axes();
        let is_plain = |face: Face| match face {
            Face::Pay(Payoff::Fixed(0.0 | 1.0)) => definition.addition().is_none(),
            face => !matches!(face, Face::Pay(_)),
        };
        definition.is_certain_time()
            && !definition.is_game()
            && !definition.clauses.takes_own_steps
            && !definition.clauses.may_be_doomed
            && definition.controls.is_continuous()
            && (2..=3).contains(&axes.len())
            && axes.iter().all(|axis| axis.is_even() && !axis.periodic)
            && matches!(definition.terminal(), Payoff::Fixed(_))
            && definition.faces().all(is_plain)
    }

    /// None unless its velocities are too, at every node, and one process holds all those.
    pub fn new(
        mut domain: Domain,
        finer: Option<&Self>,
        team: &dyn Team,
    ) -> Result<Option<Self>, Error> {
        if team.largest(f64::from(domain.len() as f64 != domain.definition.grid.size())) > 0.0 {
            return Ok(None);
        }
        if let (Some(finer), Some(Target::Region(_))) = (finer, domain.definition.target()) {
            domain.inherit(&finer.domain, &[Role::Target]);
        }
        let lands = match (finer.map(|own| &*own.lands), domain.mesh().lines.len()) {
            (Some(Lands::Plane(finer)), _) => Land::new(&mut domain, Some(finer)).map(Lands::Plane),
            (Some(Lands::Space(finer)), _) => Land::new(&mut domain, Some(finer)).map(Lands::Space),
            (None, 2) => Land::new(&mut domain, None).map(Lands::Plane),
            (None, _) => Land::new(&mut domain, None).map(Lands::Space),
        };
        let Some(lands) = lands.map(Arc::new) else { return Ok(None) };
        let Domain { definition, survey, .. } = &domain;
        let rate = definition.discount.unwrap_or_else(|| automatic_rate(&definition.grid, survey));
        let mut travel = Self { domain, lands, rate, least_time: 0.0, gamma: 0.0 };
        travel.least_time = on_land!(travel, land => land.medium.least_time());
        travel.set_gamma().map(|()| Some(travel))
    }

    fn set_gamma(&mut self) -> Result<(), Error> {
        let time = Steps::<2>::CORRECTION[0] * self.least_time;
        self.gamma = 1.0 / (1.0 + self.rate * time);
        discount_factor(self.rate, time).map(drop)
    }

    /// The same at another rate λ.
    pub fn with_rate(&self, rate: f64) -> Result<Self, Error> {
        let mut travel = Self { rate, ..self.clone() };
        let Domain { definition, payoffs, .. } = &mut travel.domain;
        definition.discount = Some(rate);
        if let Some(Terms { units: Units::CostAsTime { rate: own, .. }, .. }) =
            &mut definition.terms
        {
            *own = rate;
        }
        *payoffs = Payoffs::new(definition);
        travel.set_gamma().map(|()| travel)
    }

    /// The times to second order. None if it could not `proceed`.
    pub fn march(&self, proceed: &dyn Fn() -> bool) -> Option<Marched> {
        let is_held = |node: usize| self.domain.roles[node] != Role::Free;
        on_land!(self, land => march(&land.medium, (&land.arrivals, &land.focus), is_held, proceed))
    }

    /// Whether the time is smooth from a node to the next along axis k.
    pub fn is_joined(&self, node: usize, k: usize) -> bool {
        on_land!(self, land => land.is_joined(&self.domain, node, k))
    }
}

impl<const D: usize> Land<D> {
    fn new(domain: &mut Domain, finer: Option<&Self>) -> Option<Box<Self>> {
        /// The chart is chosen at so many free nodes, out of some that are spread evenly.
        const SAMPLES: [usize; 2] = [64, 4096];
        let definition = &domain.definition;
        let axes = definition.grid.axes();
        let nodes = Nodes::new(from_fn(|k| axes[k].nodes));
        let scattered = (0..SAMPLES[1]).map(|i| {
            let own = definition.grid.scattered(i);
            from_fn(|k| own[k])
        });
        let is_free =
            |own: &[f64; D]| domain.roles[nodes.at(own.map(|x| x as usize))] == Role::Free;
        let samples: Vec<[f64; D]> = scattered.filter(is_free).take(SAMPLES[0]).collect();
        samples.first()?;
        let form = match finer {
            Some(finer) => finer.form.clone(),
            None => Arc::new(Form::find(definition, &samples)?),
        };
        let (mut medium, speeds) = tabulate((definition, &form), nodes, &domain.roles, &samples)?;
        // A face that clamps lets a path slide along it, which is a gain wherever the fastest way along is aslant.
        let clamps = domain.payoffs.faces.iter().any(|face| matches!(face, Face::Clamp));
        if clamps && !medium.shapes().iter().all(|shape| shape.is_upright()) {
            return None;
        }
        let obstacles = definition.avoid.as_ref().map(|own| (axes, own));
        medium.links = links(&medium, obstacles, |node| domain.held_at(node) == Some(1.0));
        let (arrivals, focus) = arrivals(domain, &medium);
        (0..D).for_each(|k| domain.survey.speed[k] = speeds[k] * axes[k].spacing());
        domain.survey.costs = [1.0; 2];
        let mut may_arrive = vec![0; nodes.count().div_ceil(64)];
        arrivals.iter().for_each(|own| may_arrive[own.node / 64] |= 1 << (own.node % 64));
        Some(Box::new(Self { form, medium, arrivals, may_arrive, focus }))
    }

    #[inline]
    pub(super) fn is_joined(&self, domain: &Domain, node: usize, k: usize) -> bool {
        // The radius is smooth at a target that is a point.
        let is_inner = |node: usize| match domain.roles[node] {
            Role::Target => self.focus.lead == 0.0,
            role => role == Role::Free,
        };
        self.medium.links[node] >> Stencil::<D>::along(k, 1) & 1 == 1
            && is_inner(node)
            && is_inner(node + self.medium.nodes.strides[k])
    }
}
