//! The whole search: on the rim of a round set where the control presses against one, and otherwise in the box.

use super::chart::{Chart, Walker};
use super::landscape::{Candidate, Landscape, values_within};
use super::lines::{Density, look_closer, scan};
use super::lockstep;
use super::newton::descend;
use super::round::Round;
use super::seeds::Seeds;
use super::simplex::polish;
use crate::improve::effort::Effort;
use crate::problem::Controls;
use crate::scheme::Domain;

/// A search of one set of controls.
pub(crate) struct Minimiser<'a> {
    controls: &'a Controls,
    rounds: Vec<Round>,
    seeds: Seeds<'a>,
}

/// One call's search.
struct Hunt<'h> {
    controls: &'h Controls,
    landscape: &'h mut dyn Landscape,
    exact: bool,
    /// The ends of the descents so far.
    found: Vec<Candidate>,
}

impl<'a> Minimiser<'a> {
    /// That of a problem's controls, if any is continuous.
    pub fn of(domain: &'a Domain) -> Option<Self> {
        let controls = &domain.definition.controls;
        controls.is_continuous().then(|| {
            let rounds = Round::all(controls, domain.survey.restricted);
            Self { controls, seeds: Seeds::new(controls, !rounds.is_empty()), rounds }
        })
    }

    /// A control of the set.
    pub fn any_control(&self) -> &[f64] {
        self.seeds.first()
    }

    /// The value at each of `points` of its control in `kept`.
    pub fn values(
        &self,
        landscape: &mut dyn Landscape,
        points: &[usize],
        kept: &[f64],
    ) -> Vec<f64> {
        let width = self.controls.names().len();
        let own = points.iter().flat_map(|point| &kept[point * width..][..width]);
        values_within(self.controls, landscape, points, 1, &own.copied().collect::<Vec<_>>())
    }

    /// Where there is only one control: takes each point's own to a smooth minimum that is near, and gives its value.
    /// That is NaN if there is none, and for any other set of controls.
    pub fn follow(
        &self,
        landscape: &mut dyn Landscape,
        controls: &mut [f64],
        exact: bool,
    ) -> Vec<f64> {
        match self.controls.free_components()[..] {
            [(_, range, _)] if self.controls.names().len() == 1 => {
                lockstep::follow(range, landscape, controls, exact)
            }
            _ => vec![f64::NAN; controls.len() / self.controls.names().len()],
        }
    }

    /// The least at each of `points`, which ascend. If it is to be `exact`, it is found to all its digits. It is no
    /// worse than the point's control in `kept`, unless that is empty.
    pub fn minimise(
        &self,
        landscape: &mut dyn Landscape,
        points: &[usize],
        kept: &[f64],
        effort: Effort,
        exact: bool,
    ) -> Vec<Candidate> {
        let Some(&last) = points.last() else { return Vec::new() };
        let effort = if kept.is_empty() { effort.max(Effort::Wide) } else { effort };
        let starts = self.seeds.best(landscape, points, kept, effort);
        let mut hunt = Hunt { controls: self.controls, landscape, exact, found: Vec::new() };
        hunt.run(&self.rounds, effort, starts);
        let none = |&point| Candidate { point, control: Default::default(), value: f64::INFINITY };
        let mut minima: Vec<Candidate> = points.iter().map(none).collect();
        let mut places = vec![0; last + 1];
        points.iter().enumerate().for_each(|(place, &point)| places[point] = place);
        for found in hunt.found {
            let own = &mut minima[places[found.point]];
            if found.value < own.value || own.control.is_empty() {
                *own = found;
            }
        }
        // The controls that are allowed may lie out of sight.
        let is_lost =
            |point: &usize| effort < Effort::All && minima[places[*point]].value == f64::INFINITY;
        let lost: Vec<usize> = points.iter().copied().filter(is_lost).collect();
        for (point, own) in
            lost.iter().zip(self.minimise(landscape, &lost, &[], Effort::All, exact))
        {
            minima[places[*point]] = own;
        }
        minima
    }
}

impl Hunt<'_> {
    fn run(&mut self, rounds: &[Round], effort: Effort, mut open: Vec<Candidate>) {
        for round in rounds {
            open = self.on_rim(round, effort, open);
        }
        let chart = Chart::new(self.controls, None);
        let mut stuck = Vec::new();
        for walker in self.explore(&chart, effort, open) {
            let needs_more = walker.is_stuck && (self.exact || walker.is_blocked);
            let is_aslant = needs_more && chart.ranges.len() > 1;
            (if is_aslant { &mut stuck } else { &mut self.found }).push(chart.candidate(&walker));
        }
        for round in rounds {
            stuck = self.on_rim(round, Effort::Near, stuck);
        }
        self.found.extend(polish(&chart, self.landscape, stuck, self.exact));
    }

    /// Searches along the rim from the candidates that gain by going out to it. Those that end pressed against it
    /// are `found`, and the others are returned.
    fn on_rim(
        &mut self,
        round: &Round,
        effort: Effort,
        mut candidates: Vec<Candidate>,
    ) -> Vec<Candidate> {
        /// The share of its radius within which a search that need not be exact finds a rim.
        const ROUGH_RIM: f64 = 1e-7;
        let mut is_on_rim =
            round.push_out(self.controls, self.landscape, &mut candidates).into_iter();
        let (mut outer, mut rest): (Vec<_>, Vec<_>) =
            candidates.into_iter().partition(|_| is_on_rim.next() == Some(true));
        for bisection in [None, Some(if self.exact { Round::SKIN } else { ROUGH_RIM })] {
            let chart = Chart::new(self.controls, Some(round)).with_bisection(bisection);
            let (mut ends, mut aslant) = (Vec::new(), Vec::new());
            for walker in self.explore(&chart, effort, std::mem::take(&mut outer)) {
                let kind = match walker.is_stuck && self.exact && chart.ranges.len() > 1 {
                    _ if walker.is_blocked && bisection.is_none() => &mut outer,
                    true => &mut aslant,
                    false => &mut ends,
                };
                kind.push(chart.candidate(&walker));
            }
            chart.retract(self.landscape, &mut aslant);
            ends.extend(polish(&chart, self.landscape, aslant, true));
            chart.retract(self.landscape, &mut ends);
            let share = bisection.unwrap_or(Round::SKIN);
            let freedoms = round.freedoms((self.controls, self.landscape), &ends, share);
            for (end, freedom) in ends.into_iter().zip(freedoms) {
                match freedom {
                    [false, false] => self.found.push(end),
                    [true, false] if bisection.is_none() => outer.push(end),
                    _ => rest.push(end),
                }
            }
        }
        rest
    }

    /// Scans each line through each candidate, and goes down into every basin that may be the deepest.
    fn explore(
        &mut self,
        chart: &Chart,
        effort: Effort,
        candidates: Vec<Candidate>,
    ) -> Vec<Walker> {
        if candidates.is_empty() {
            return Vec::new();
        }
        let mut walkers: Vec<Walker> =
            candidates.into_iter().map(|own| chart.walker(own)).collect();
        let density = match (effort, chart.ranges.len()) {
            (Effort::Near, _) => None,
            (Effort::Full | Effort::All, 1) => Some(Density { cells: 32, ratio: 1.25 }),
            (Effort::Full | Effort::All, _) => Some(Density { cells: 8, ratio: 1.6 }),
            (Effort::Wide, 1) => Some(Density { cells: 8, ratio: 3.0 }),
            (Effort::Wide, _) => Some(Density { cells: 4, ratio: 3.0 }),
        };
        let mut others = Vec::new();
        for (density, j) in
            density.into_iter().flat_map(|own| (0..chart.ranges.len()).map(move |j| (own, j)))
        {
            scan((chart, j), self.landscape, density, &mut walkers, &mut others);
        }
        walkers.append(&mut others);
        descend(chart, self.landscape, &mut walkers, self.exact);
        if effort >= Effort::Full && chart.ranges.len() == 1 && self.landscape.is_creased() {
            look_closer(chart, self.landscape, &walkers, &mut others);
        }
        descend(chart, self.landscape, &mut others, self.exact);
        walkers.append(&mut others);
        walkers
    }
}
