//! A problem made discrete on one grid, by any scheme. It never changes: what differs is another one.

use std::sync::Arc;

use downwind_eikonal::Marched;

use crate::improve::{accurate, paper, periods};
use crate::mesh::{Envelope, Mesh, Role, Team, coarsen, prolong};
use crate::problem::{Definition, Error, Face, Grid, Part, SchemeKind, Step, Target, Terms, Units};
use crate::scheme::{
    Accurate, ActionTable, Correction, Discrete, Domain, LongSteps, Paper, PolicyView, SLIGHT,
    Travel, find_long_steps, narrow, restate,
};
use crate::simd::Isa;

/// The nodes, the steps and the endings of a problem. Its values are costs, also where the problem maximises.
/// Cloning it is cheap.
#[derive(Clone)]
pub struct Discretisation {
    pub(super) scheme: Scheme,
}

#[derive(Clone)]
pub(super) enum Scheme {
    Paper(Arc<Paper>),
    Accurate(Arc<Accurate>),
    Periods(Arc<Discrete>),
    Travel(Arc<Travel>),
}

impl Discretisation {
    /// Checks the problem at every node and control. The caller has checked that it fits in memory.
    pub fn new(definition: &Definition, team: &dyn Team) -> Result<Self, Error> {
        definition.check()?;
        if definition.is_discrete() {
            return Self::build(definition.clone(), None, team);
        }
        let mut narrowed = narrow(definition);
        let built = Self::unchecked(restate(&narrowed, team)?, None, team)?;
        let stranded = built.stranded_nodes();
        let is_whole = built.mesh().len() as f64 == built.grid().size();
        if built.accurate().is_some()
            && built.forbids()
            && is_whole
            && (1..built.mesh().len()).contains(&stranded.len())
        {
            narrowed.clauses.may_be_doomed = true;
            return Self::build(restate(&narrowed, team)?, None, team);
        }
        built.unless_stranded(&stranded, team)
    }

    /// The same problem with about `ratio` times the spacing and the step. None if the grid is too
    /// coarse for that, or if the problem is not valid at the new nodes.
    pub fn coarser(&self, ratio: f64, team: &dyn Team) -> Option<Self> {
        // A target that moves by a part of a cell turns the best control of every node a little.
        let anchor = match self.definition().target() {
            Some(Target::Point(point)) => Some(&point[..]),
            _ => None,
        };
        let centred = self.accurate().is_some() && !self.definition().is_minimum_time();
        let grid = coarsen(self.grid(), ratio, anchor, centred).filter(|_| !self.is_exact())?;
        let step = match &self.scheme {
            Scheme::Paper(paper) => paper.step_on(&grid),
            _ => Step::Automatic,
        };
        let scheme = Some(self.definition().scheme());
        let mut definition = Definition {
            grid,
            step,
            scheme,
            discount: Some(self.discount()),
            ..self.definition().clone()
        };
        definition.clauses.steps =
            definition.clauses.steps.map(|steps| (steps as f64 / ratio).ceil() as usize);
        Self::build(definition, Some(self), team).ok()
    }

    fn build(definition: Definition, finer: Option<&Self>, team: &dyn Team) -> Result<Self, Error> {
        let built = Self::unchecked(definition, finer, team)?;
        let stranded = built.stranded_nodes();
        built.unless_stranded(&stranded, team)
    }

    fn unchecked(
        definition: Definition,
        finer: Option<&Self>,
        team: &dyn Team,
    ) -> Result<Self, Error> {
        let tabulate =
            |definition: &Definition, model| Arc::new(ActionTable::new(definition, model));
        let finer_domain = finer.map(Self::domain);
        let actions = match finer_domain {
            Some(finer) => finer.sampler.actions.clone(),
            None => tabulate(&definition, &*definition.model),
        };
        if let Some(own) = &definition.clauses.periods {
            let table = tabulate(&definition, definition.model_between_nodes());
            let mut scheme =
                Discrete::new(Domain::new(definition.clone(), actions, team)?, table, own);
            scheme.domain.move_to(0.0)?;
            periods::survey(&mut scheme)?;
            return Ok(scheme.into());
        }
        let is_marched = finer.map(|own| own.travel().is_some());
        if definition.scheme() == SchemeKind::Accurate
            && is_marched.unwrap_or_else(|| Travel::may_suit(&definition))
        {
            let domain = Domain::new(definition.clone(), actions.clone(), team)?;
            if let Some(travel) = Travel::new(domain, finer.and_then(Self::travel), team)? {
                travel.domain.check_target(team)?;
                return Ok(Self { scheme: Scheme::Travel(Arc::new(travel)) });
            }
            Part::Grid.require(finer.is_none(), || {
                "the velocities fill no ellipse at these nodes".into()
            })?;
        }
        let domain = Domain::surveyed(definition.clone(), actions, team)?;
        let scheme = match definition.scheme() {
            SchemeKind::Paper => {
                let mut paper = Paper::new(domain, team)?;
                finer_domain
                    .inspect(|finer| paper.domain.inherit(finer, &[Role::Target, Role::Obstacle]));
                Scheme::Paper(Arc::new(paper))
            }
            SchemeKind::Accurate => {
                let finer = finer.and_then(Self::accurate);
                let table = finer.map_or_else(
                    || tabulate(&definition, definition.model_between_nodes()),
                    |finer| finer.table.clone(),
                );
                let mut scheme = Accurate::new(domain, table, finer, team)?;
                accurate::survey_resting(&mut scheme, team);
                Scheme::Accurate(Arc::new(scheme))
            }
        };
        let built = Self { scheme };
        built.domain().check_target(team)?;
        Ok(built)
    }

    fn forbids(&self) -> bool {
        self.domain().payoffs.faces.iter().any(|face| matches!(face, Face::Forbid))
    }

    /// The nodes at which no control is allowed, at the first time that is found to have any.
    fn stranded_nodes(&self) -> Vec<usize> {
        let domain @ Domain { survey, definition, .. } = self.domain();
        if !survey.restricted && !self.forbids() || definition.clauses.may_be_doomed {
            return Vec::new();
        }
        let zero = vec![0.0; self.mesh().len()];
        let at = |&time: &f64| {
            let mut next = zero.clone();
            match &self.scheme {
                Scheme::Paper(scheme) => {
                    paper::minimise_over_list(scheme, &zero, &mut next, &mut Vec::new())
                }
                Scheme::Accurate(scheme) => {
                    let mut scheme = scheme.clone();
                    if time > 0.0 {
                        Arc::make_mut(&mut scheme).domain.payoffs.time = time;
                    }
                    let plain = Correction { exacting: false, ..Correction::new(scheme) };
                    accurate::improve_all(
                        &plain,
                        &zero,
                        &mut next,
                        &mut Vec::new(),
                        &mut Vec::new(),
                    )
                }
                Scheme::Periods(_) | Scheme::Travel(_) => {}
            }
            Some(Vec::from_iter((0..next.len()).filter(|&node| !next[node].is_finite())))
                .filter(|own| !own.is_empty())
        };
        let varies = definition.model.layout().varies_in_time && self.forbids();
        domain.times_to_sample(varies).iter().rev().find_map(at).unwrap_or_default()
    }

    fn unless_stranded(self, stranded: &[usize], team: &dyn Team) -> Result<Self, Error> {
        let (part, why) = match self.domain().survey.restricted {
            true => (
                Part::Allow,
                "each one is ruled out, has an infinite cost, or leaves a box that forbids it",
            ),
            false => (Part::Boundary, "each one leaves the box, which is forbidden"),
        };
        team.agree(stranded.first().map(|&node| {
            let state = self.grid().describe(&self.mesh().point(node));
            part.error(format!("no control is allowed at the state {state}: {why}"))
        }))?;
        Ok(self)
    }

    pub(super) fn accurate(&self) -> Option<&Accurate> {
        if let Scheme::Accurate(scheme) = &self.scheme { Some(scheme) } else { None }
    }

    pub(super) fn periods(&self) -> Option<&Discrete> {
        if let Scheme::Periods(scheme) = &self.scheme { Some(scheme) } else { None }
    }

    pub(super) fn travel(&self) -> Option<&Travel> {
        if let Scheme::Travel(scheme) = &self.scheme { Some(scheme) } else { None }
    }

    /// Whether this is a least time whose velocities fill an ellipse, so that a march finds its lagged iterate.
    pub fn is_marched(&self) -> bool {
        self.travel().is_some()
    }

    /// That march. None if there is none, or it could not `proceed`.
    pub fn march(&self, proceed: &dyn Fn() -> bool) -> Option<Marched> {
        self.travel()?.march(proceed)
    }

    /// Whether every path goes from node to node, so that the grid has no error.
    pub fn is_exact(&self) -> bool {
        let only_jumps = self.grid().axes().iter().all(|axis| axis.is_modes())
            && self.definition().clauses.horizon.is_none();
        self.periods().map_or(only_jumps, |own| own.is_exact)
    }

    pub(super) fn domain(&self) -> &Domain {
        match &self.scheme {
            Scheme::Paper(scheme) => &scheme.domain,
            Scheme::Accurate(scheme) => &scheme.domain,
            Scheme::Periods(scheme) => &scheme.domain,
            Scheme::Travel(scheme) => &scheme.domain,
        }
    }

    /// The problem as the scheme has restated it, with this grid.
    pub fn definition(&self) -> &Definition {
        &self.domain().definition
    }

    /// The whole grid.
    pub fn grid(&self) -> &Grid {
        &self.definition().grid
    }

    /// The nodes that this process holds.
    pub fn mesh(&self) -> &Mesh {
        self.domain().mesh()
    }

    /// Δt, or the shortest of the steps.
    pub fn dt(&self) -> f64 {
        match &self.scheme {
            Scheme::Paper(scheme) => scheme.dt,
            Scheme::Accurate(scheme) => scheme.rule.least_time,
            Scheme::Periods(_) => 1.0,
            Scheme::Travel(scheme) => scheme.least_time,
        }
    }

    /// λ.
    pub fn discount(&self) -> f64 {
        match &self.scheme {
            Scheme::Paper(scheme) => scheme.discount,
            Scheme::Accurate(scheme) => scheme.rule.discount,
            Scheme::Periods(scheme) => scheme.domain.definition.discount.unwrap_or(0.0),
            Scheme::Travel(scheme) => scheme.rate,
        }
    }

    /// γ, the discount factor of that step.
    pub fn discount_factor(&self) -> f64 {
        match &self.scheme {
            Scheme::Paper(scheme) => scheme.rule.gamma,
            Scheme::Accurate(scheme) => scheme.rule.gamma,
            Scheme::Periods(scheme) => scheme.factor,
            Scheme::Travel(scheme) => scheme.gamma,
        }
    }

    /// The same with the paper's kernel on other instructions.
    #[must_use]
    pub fn with_isa(mut self, isa: Isa) -> Self {
        if let Scheme::Paper(scheme) = &mut self.scheme {
            Arc::make_mut(scheme).isa = isa;
        }
        self
    }

    /// The multilinear interpolant of any numbers at the nodes of another grid.
    pub fn prolong_from(&self, other: &Self, numbers: &[f64]) -> Vec<f64> {
        prolong(other.mesh(), numbers, self.mesh())
    }

    /// Looks for signs that the steps of a policy are too long.
    pub fn long_steps(&self, action: &[u32], control: &[f64], value: &[f64]) -> LongSteps {
        match &self.scheme {
            Scheme::Paper(scheme) => find_long_steps(scheme, PolicyView { action, control }, value),
            _ => LongSteps::default(),
        }
    }

    /// The cap on the steps of the accurate scheme.
    pub fn longest_step(&self) -> Option<f64> {
        match &self.scheme {
            Scheme::Paper(_) => None,
            Scheme::Accurate(scheme) => Some(scheme.rule.longest),
            Scheme::Periods(_) | Scheme::Travel(_) => Some(self.dt()),
        }
    }

    /// The same, with no step of the accurate scheme longer than this.
    #[must_use]
    pub fn with_longest_step(mut self, longest: f64) -> Self {
        if let Scheme::Accurate(scheme) = &mut self.scheme {
            let Accurate { rule, domain, .. } = Arc::make_mut(scheme);
            rule.cap(longest, domain.definition.clauses.horizon.is_some());
        }
        self
    }

    /// The least value of resting anywhere for ever, under a running cost without a horizon.
    pub fn bottom(&self) -> Option<f64> {
        let scheme = self.accurate()?;
        (!scheme.resting.floor.is_empty() && scheme.later.is_empty()).then_some(scheme.attained[0])
    }

    /// Where paths rest for ever at a node beside the cheapest place: by how much a `value` may fall if they could rest
    /// at that place itself. Every grid may miss this alike.
    pub fn cost_of_resting(&self, value: &[f64], team: &dyn Team) -> Option<f64> {
        let is_certain = !self.definition().may_end() && !self.definition().is_random();
        let (scheme, bottom) = (self.accurate()?, self.bottom().filter(|_| is_certain)?);
        let Envelope { floor, ceiling } = &*scheme.resting;
        let between = scheme.envelope_of(value, &scheme.curvature(value), &scheme.resting).floor;
        let least = |of: &dyn Fn(usize) -> f64| {
            let owned = (0..value.len()).filter(|&node| self.mesh().owns(node));
            -team.largest(-owned.map(of).fold(f64::INFINITY, f64::min))
        };
        let [cheapest, lowest] = [&floor[..], value].map(|own| least(&|node| own[node]));
        // Whoever rests at the cheapest place has the lowest value of all.
        let rests = |node: usize| {
            floor[node] == cheapest && value[node] == lowest && lowest <= ceiling[node]
        };
        let found = least(&|node| if rests(node) { between[node] } else { f64::INFINITY });
        found.is_finite().then(|| (found - bottom).max(0.0))
    }

    /// The share of the value that is lost on any grid, where a slight discount stands in for none.
    pub fn bias(&self) -> f64 {
        let Definition { terms, clauses, .. } = self.definition();
        SLIGHT * f64::from(terms.is_some_and(|terms| terms.is_slight) && clauses.horizon.is_none())
    }

    /// The same least time, at another rate λ.
    pub fn with_rate(&self, rate: f64, team: &dyn Team) -> Result<Self, Error> {
        if let Some(travel) = self.travel() {
            return Ok(Self { scheme: Scheme::Travel(Arc::new(travel.with_rate(rate)?)) });
        }
        let mut definition = Definition { discount: Some(rate), ..self.definition().clone() };
        if let Some(Terms { units: Units::CostAsTime { rate: own, .. }, .. }) =
            &mut definition.terms
        {
            *own = rate;
        }
        Self::build(definition, None, team)
    }

    /// The same with twice the charge for a failure, if the edge of the failing nodes moves across the grid with time.
    pub fn with_double_charge(&self, team: &dyn Team) -> Result<Option<Self>, Error> {
        let mut definition = self.definition().clone();
        let has_moving_wall =
            definition.clauses.moving.as_ref().is_some_and(|own| own.avoid.is_some());
        let moves = definition.clauses.may_be_doomed || has_moving_wall && !definition.is_random();
        let Some(terms) = definition.terms.as_mut().filter(|_| moves) else { return Ok(None) };
        terms.failure *= 2.0;
        terms.payoffs[1] = terms.failure;
        Self::build(definition, Some(self), team).map(Some)
    }

    /// Sets the held nodes of `value` to their values.
    pub fn hold(&self, value: &mut [f64]) {
        self.domain().hold(value);
        self.set_stranded(value, 0.0);
    }

    /// In discrete time: sets the nodes of `value` that have no value of their own `to` this.
    pub fn set_stranded(&self, value: &mut [f64], to: f64) {
        let Some(own) = self.periods() else { return };
        (0..value.len()).filter(|&node| own.is_stranded(node)).for_each(|node| value[node] = to);
    }

    /// In discrete time: for each node, whether every policy from it may come to where no control is allowed. It may be
    /// empty if there is no such node.
    pub fn doomed(&self) -> Vec<bool> {
        let own = self.periods().filter(|own| !own.doom.is_empty());
        own.map_or(Vec::new(), |own| {
            (0..own.domain.len()).map(|node| own.is_doomed(node)).collect()
        })
    }
}

impl From<Discrete> for Discretisation {
    fn from(scheme: Discrete) -> Self {
        Self { scheme: Scheme::Periods(Arc::new(scheme)) }
    }
}
