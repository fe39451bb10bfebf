//! The operator T of a discretisation.

use std::ops::Range;
use std::sync::Arc;

use sprs::CsMatI;

use super::discretisation::{Discretisation, Scheme};
use crate::improve::{
    Backups, Chooser, Effort, Feedback, Leads, Search, Trail, accurate, is_near, paper, periods,
    propagate,
};
use crate::mesh::{Cells, Interpolant, Mesh, interpolate, resample};
use crate::problem::MAX_AXES;
use crate::scheme::{
    AccurateRows, CellRows, Correction, Course, HELD, Outlook, Paper, PaperRows, PeriodRows,
    PolicyView, RowList, TravelRows, assemble, on_land, resting_against_face, step_reach,
    visit_rows,
};

/// A Bellman operator: a discretisation, under the accurate scheme with the correction from one lagged iterate.
#[derive(Clone)]
pub struct Operator {
    pub(super) discretisation: Discretisation,
    pub(super) rows: Rows,
}

#[derive(Clone)]
pub(super) enum Rows {
    Paper(Arc<Paper>),
    Accurate(Box<Correction>),
    Periods(Box<Outlook>),
    Travel(Box<Course>),
}

impl Operator {
    /// That of a discretisation as it stands, with no correction.
    pub fn new(discretisation: Discretisation) -> Self {
        let rows = match &discretisation.scheme {
            Scheme::Paper(scheme) => Rows::Paper(scheme.clone()),
            Scheme::Accurate(scheme) => Rows::Accurate(Box::new(Correction::new(scheme.clone()))),
            Scheme::Periods(scheme) => Rows::Periods(Box::new(Outlook::new(scheme.clone()))),
            Scheme::Travel(scheme) => Rows::Travel(Box::new(Course::new(scheme.clone()))),
        };
        Self { discretisation, rows }
    }

    /// What it is the operator of.
    pub fn discretisation(&self) -> &Discretisation {
        &self.discretisation
    }

    /// That of the same nodes at another time. It keeps the controls from which its searches start.
    #[must_use]
    pub fn moved_to(mut self, discretisation: Discretisation) -> Self {
        if let (Rows::Accurate(own), Scheme::Accurate(scheme)) =
            (&mut self.rows, &discretisation.scheme)
        {
            own.scheme = scheme.clone();
            own.is_frozen = false;
        }
        if let (Rows::Periods(own), Scheme::Periods(scheme)) =
            (&mut self.rows, &discretisation.scheme)
        {
            let controls = std::mem::take(&mut own.controls);
            **own = Outlook::new(scheme.clone());
            own.controls = controls;
        }
        Self { discretisation, ..self }
    }

    /// The interpolant of `value`, which is on the grid of `coarse`. Held nodes get their own values.
    pub fn interpolate_from(&self, coarse: &Self, value: &[f64]) -> Vec<f64> {
        let mut fine = match &coarse.rows {
            Rows::Paper(_) => self.discretisation.prolong_from(&coarse.discretisation, value),
            _ => coarse.resample(value, self.discretisation.mesh()),
        };
        // A node that only the coarse grid dooms starts from the worst value of the others.
        if fine.contains(&f64::INFINITY) {
            let worst = fine.iter().copied().filter(|own| own.is_finite()).reduce(f64::max);
            fine.iter_mut().for_each(|own| *own = own.min(worst.unwrap_or(0.0)));
        }
        self.discretisation.hold(&mut fine);
        fine
    }

    /// The scheme's own interpolant of `value` at the nodes of another mesh, finer or coarser.
    pub fn resample(&self, value: &[f64], mesh: &Mesh) -> Vec<f64> {
        let own = self.discretisation.mesh();
        match &self.rows {
            Rows::Paper(_) => resample(own, value, &Interpolant::default(), mesh),
            Rows::Accurate(correction) => resample(own, value, &correction.interpolant, mesh),
            Rows::Periods(outlook) => outlook.resample(value, mesh),
            Rows::Travel(course) => {
                let own = &course.scheme;
                on_land!(own, land => land.resample((&own.domain, own.rate), value, mesh))
            }
        }
    }

    /// The scheme's own interpolant of `value` at any point. The mesh must be the whole grid.
    pub fn interpolate(&self, value: &[f64], point: &[f64]) -> f64 {
        match &self.rows {
            Rows::Paper(_) => interpolate(self.discretisation.grid(), value, point),
            Rows::Accurate(own) => self.interpolate_by(&own.interpolant, value, point),
            Rows::Periods(own) => own.interpolate(value, point),
            Rows::Travel(course) => {
                let own = &course.scheme;
                let within =
                    || on_land!(own, land => land.value_at((&own.domain, own.rate), value, point));
                self.discretisation.beside_an_edge(value, point).unwrap_or_else(within)
            }
        }
    }

    /// In discrete time: the mean of `value` over the modes that may follow those of a point, as the scheme takes it.
    pub fn onward<'a>(&'a self, value: &'a [f64]) -> Option<impl Fn(&[f64]) -> f64 + Sync + 'a> {
        let Rows::Periods(outlook) = &self.rows else { return None };
        let (scheme, onward) = (&outlook.scheme, outlook.onward(value));
        Some(move |point: &[f64]| {
            let (base, sides) = scheme.locate(point);
            outlook.ahead.at(base, &sides[..scheme.rulers.len()], &onward)
        })
    }

    /// As [`interpolate`](Self::interpolate) before a horizon, at a `time` between this operator's own and its next.
    pub fn interpolate_at(&self, value: &[f64], time: f64, point: &[f64]) -> f64 {
        let (own, now) = (self.interpolate(value, point), self.discretisation.time());
        let next = self.discretisation.accurate().and_then(|scheme| scheme.later.first());
        next.map_or(own, |next| {
            let later = self.interpolate_by(&next.interpolant, &next.interpolant.lagged, point);
            own + (time - now) / (next.time - now) * (later - own)
        })
    }

    fn interpolate_by(&self, interpolant: &Interpolant, value: &[f64], point: &[f64]) -> f64 {
        if let Some(own) = self.discretisation.beside_an_edge(value, point) {
            return own;
        }
        let axes = self.discretisation.grid().axes();
        let mut cells = Cells::new(self.discretisation.mesh());
        cells.locate(point.len(), |k| axes[k].position(point[k]).into());
        interpolant.at(&mut cells, point.len(), value).0[0]
    }

    /// Sets `next` to T(`value`) and `action` to the argmin. With continuous controls `control` gets the
    /// components of the minimiser. Under the accurate scheme that is no worse than what it held, unless it was empty.
    pub fn improve(
        &self,
        value: &[f64],
        next: &mut [f64],
        action: &mut Vec<u32>,
        control: &mut Vec<f64>,
    ) {
        match &self.rows {
            Rows::Paper(scheme) => paper::improve(scheme, value, next, action, control),
            Rows::Accurate(scheme) => accurate::improve_all(scheme, value, next, action, control),
            Rows::Travel(course) => course.improve(value, (next, action, control)),
            Rows::Periods(outlook) => {
                // A correction that is frozen has come with a full search at its lagged iterate.
                let effort = match &outlook.scheme.later {
                    None if is_near(&outlook.lagged, value) => Effort::Near,
                    Some(_) if self.discretisation.time() == 0.0 => Effort::Full,
                    _ => Effort::Wide,
                };
                periods::improve(outlook, value, (next, action, control), (effort, true));
            }
        }
    }

    /// As [`improve`](Self::improve), for a finite set of controls, where `action` is the argmin of the
    /// last call with these `leads`. `kept(node)` gives c + γΛV under that action. Only the paper's scheme gains by it.
    pub fn improve_again(
        &self,
        value: &[f64],
        next: &mut [f64],
        action: &mut Vec<u32>,
        leads: &mut Leads,
        kept: impl Fn(usize) -> f64 + Sync,
    ) {
        match &self.rows {
            Rows::Paper(scheme) => paper::improve_again(scheme, value, (next, action), leads, kept),
            _ => self.improve(value, next, action, &mut Vec::new()),
        }
    }

    /// As [`improve`](Self::improve), for continuous controls, with the `trail` that the last call left.
    pub fn improve_along(
        &self,
        value: &[f64],
        next: &mut [f64],
        (action, control): (&mut Vec<u32>, &mut Vec<f64>),
        trail: &mut Trail,
    ) {
        match &self.rows {
            Rows::Accurate(own) => {
                accurate::improve_along(own, value, (next, action, control), trail)
            }
            _ => self.improve(value, next, action, control),
        }
    }

    /// Whether anybody replies to the minimiser.
    pub fn has_opponent(&self) -> bool {
        self.discretisation.definition().is_game()
            || self.discretisation.domain().payoffs.opponent_stops
    }

    /// As [`improve`](Self::improve), with the minimiser's actions and controls kept as in `fixed`.
    /// Only where the action differs from that one is `next` sure to be set.
    pub fn reply(
        &self,
        value: &[f64],
        fixed: (&[u32], &[f64]),
        next: &mut [f64],
        action: &mut Vec<u32>,
    ) {
        match &self.rows {
            Rows::Periods(_) | Rows::Travel(_) => {}
            Rows::Paper(scheme) => paper::reply(scheme, value, fixed.0, next, action),
            Rows::Accurate(scheme) => accurate::reply_all(
                scheme,
                value,
                PolicyView { action: fixed.0, control: fixed.1 },
                next,
                action,
            ),
        }
    }

    /// Lowers `value`, that of a policy, where `next` = T(`value`) shows gains, and passes them on
    /// while `proceed()` holds. Returns whether there were any.
    pub fn propagate(&self, value: &mut [f64], next: &[f64], proceed: impl Fn() -> bool) -> bool {
        let domain = self.discretisation.domain();
        match &self.rows {
            Rows::Periods(_) => false,
            Rows::Travel(course) => {
                let gamma = 1.0 / (1.0 + course.scheme.rate * course.scheme.least_time);
                propagate(
                    &mut Backups::new(course),
                    domain,
                    gamma,
                    [1.0; MAX_AXES],
                    value,
                    next,
                    proceed,
                )
            }
            Rows::Paper(scheme) => propagate(
                &mut Chooser::new(scheme),
                domain,
                scheme.rule.gamma,
                scheme.reach,
                value,
                next,
                proceed,
            ),
            Rows::Accurate(scheme) => {
                let reach = [step_reach(&domain.definition) as f64; MAX_AXES];
                let rule = scheme.scheme.rule;
                // Without a discount, a step is worth its share of a path across the box.
                let cells = domain.definition.grid.shape().into_iter().sum::<usize>() as f64;
                let gamma = if rule.is_slight {
                    1.0 - 1.0 / cells
                } else {
                    (-rule.discount * rule.shortest).exp()
                };
                propagate(&mut Search::new(scheme), domain, gamma, reach, value, next, proceed)
            }
        }
    }

    /// Makes `transition` and `cost` those of a policy, given as [`improve`](Self::improve) gives it.
    /// With `changed`, they are already right but for those rows, which ascend.
    pub fn assemble(
        &self,
        action: &[u32],
        control: &[f64],
        changed: Option<&[u32]>,
        transition: &mut CsMatI<f64, u32>,
        cost: &mut Vec<f64>,
    ) {
        let domain = self.discretisation.domain();
        let policy = PolicyView { action, control };
        match &self.rows {
            Rows::Paper(scheme) => {
                assemble(domain, || PaperRows::new(scheme), policy, changed, transition, cost)
            }
            Rows::Accurate(scheme) => {
                assemble(domain, || AccurateRows::new(scheme), policy, changed, transition, cost)
            }
            Rows::Periods(outlook) => {
                assemble(domain, || PeriodRows::new(outlook), policy, changed, transition, cost)
            }
            Rows::Travel(course) => {
                assemble(domain, || TravelRows(course), policy, changed, transition, cost)
            }
        }
    }

    /// Whether each row interpolates in one cell of a grid that this process holds all of.
    pub fn has_cells(&self) -> bool {
        let own = &self.discretisation;
        matches!(self.rows, Rows::Paper(_) | Rows::Accurate(_))
            && !own.definition().is_random()
            && own.mesh().len() as f64 == own.grid().size()
    }

    /// As [`assemble`](Self::assemble), where that is so.
    pub fn assemble_cells(
        &self,
        action: &[u32],
        control: &[f64],
        changed: Option<&[u32]>,
        rows: CellRows,
    ) {
        let (domain, policy) = (self.discretisation.domain(), PolicyView { action, control });
        match &self.rows {
            Rows::Paper(scheme) => {
                rows.assemble(domain, || PaperRows::new(scheme), policy, changed)
            }
            Rows::Accurate(scheme) => {
                rows.assemble(domain, || AccurateRows::new(scheme), policy, changed)
            }
            Rows::Periods(_) | Rows::Travel(_) => unreachable!("these rows are no cells"),
        }
    }

    /// Calls `visit(node, rows)` for each of `nodes` in turn, with a row for every listed action.
    pub fn visit_rows(&self, nodes: Range<usize>, visit: &mut dyn FnMut(usize, &RowList)) {
        match &self.rows {
            Rows::Paper(scheme) => visit_rows(scheme, nodes, visit),
            Rows::Accurate(scheme) => AccurateRows::new(scheme).visit(nodes, visit),
            Rows::Periods(outlook) => PeriodRows::new(outlook).visit(nodes, visit),
            Rows::Travel(_) => unreachable!("its controls are not listed"),
        }
    }

    /// A state at which a policy comes to rest by pushing against a face, if the faces clamp only
    /// because the problem names no rule for them.
    pub fn resting_against_face(&self, action: &[u32], control: &[f64]) -> Option<Vec<f64>> {
        let domain = self.discretisation.domain();
        let by_default = domain.definition.boundary.is_none()
            && !domain.definition.must_end()
            && !domain.definition.is_discrete();
        let going_on = |&action: &u32| if self.split_action(action).1 { HELD } else { action };
        let action = &by_default.then(|| action.iter().map(going_on).collect::<Vec<_>>())?;
        let node = resting_against_face(domain, PolicyView { action, control })?;
        Some(self.discretisation.mesh().point(node))
    }

    /// Working space for the feedback. The mesh must be the whole grid.
    pub fn feedback(&self) -> Feedback<'_> {
        match &self.rows {
            Rows::Paper(scheme) => Feedback::of_paper(scheme),
            Rows::Accurate(scheme) => Feedback::of_accurate(scheme),
            Rows::Periods(outlook) => Feedback::of_periods(outlook),
            Rows::Travel(course) => Feedback::of_travel(&course.scheme),
        }
    }
}
