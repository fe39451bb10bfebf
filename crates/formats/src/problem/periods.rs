//! The tables of discrete time: the shocks, and the next state under each of their outcomes.

use downwind_grid::{Part, Shocks};

use super::entry::Entry;
use super::roles::{Constant, Output};
use super::scope::Scope;
use crate::error::Fault;
use crate::expression::{Id, Op, Outputs};

/// The shocks of a file.
#[derive(Default)]
pub(super) struct Drawn {
    shocks: Shocks,
    /// For each: its values, and their probabilities.
    each: Vec<[Vec<Id>; 2]>,
}

impl Scope<'_> {
    pub fn shocks(&mut self, entries: &[Entry]) -> Result<Drawn, Fault> {
        let mut drawn = Drawn::default();
        for (index, entry) in entries.iter().enumerate() {
            self.place(Part::Shock(index), entry);
            let each = match entry.keyed(["normal", "count", "values", "probabilities"])? {
                [Some(normal), count, None, None] => self.normal(&normal, count)?,
                [None, None, Some(values), Some(chances)] => [self.constants(&values)?, self.constants(&chances)?],
                [None, None, Some(values), None] => {
                    let values = self.constants(&values)?;
                    let chances = vec![self.graph.constant(1.0 / values.len() as f64); values.len()];
                    [values, chances]
                }
                _ => return Err(entry.fault("a shock is { normal = [mean, deviation], count = 7 }, or { values = […], probabilities = […] }")),
            };
            let [values, chances] = each
                .each_ref()
                .map(|ids| Vec::from_iter(ids.iter().flat_map(|&id| self.graph.value(id))));
            drawn.shocks = drawn.shocks.and(Shocks::listed(&values, &chances));
            drawn.each.push(each);
            let id = self.graph.shock(index);
            self.define(entry.key, entry, id)?;
        }
        Ok(drawn)
    }

    fn normal(&mut self, entry: &Entry, count: Option<Entry>) -> Result<[Vec<Id>; 2], Fault> {
        const USUAL_COUNT: usize = 7;
        let &[mean, deviation] = &self.constants(entry)?[..] else {
            return Err(entry.fault("`normal` needs a mean and a standard deviation"));
        };
        let count = count.map_or(Ok(USUAL_COUNT), |count| self.count(&count))?;
        let sign = if self.graph.value(deviation) < Some(0.0) { -1.0 } else { 1.0 };
        let standard = Shocks::normal(0.0, sign, count);
        let [points, chances] = standard.each()[0]
            .each_ref()
            .map(|own| Vec::from_iter(own.iter().map(|&x| self.graph.constant(x))));
        let value = |point: Id| {
            let spread = self.graph.apply(Op::Multiply, &[deviation, point]);
            self.graph.apply(Op::Add, &[mean, spread])
        };
        Ok([points.into_iter().map(value).collect(), chances])
    }

    /// The model of a period, from the `next` state and its `cost` as expressions of the shocks, and the chance of
    /// each outcome.
    pub fn periods(
        &mut self,
        drawn: &Drawn,
        next: Vec<Id>,
        cost: Id,
    ) -> Result<(Outputs, Vec<f64>), Fault> {
        let outcomes = drawn
            .shocks
            .outcomes()
            .map_err(|error| Fault::new(self.places[&error.part].clone(), error.message))?;
        let (mut values, mut chances, mut means) = (
            vec![Vec::new(); outcomes.len()],
            vec![self.graph.constant(1.0); outcomes.len()],
            Vec::new(),
        );
        for (k, [own, shares]) in drawn.each.iter().enumerate() {
            let sum = self.folded(Op::Add, shares.clone());
            let shares: Vec<Id> =
                shares.iter().map(|&share| self.graph.apply(Op::Divide, &[share, sum])).collect();
            means.push(self.mean(&shares, own.iter().copied()));
            for ((values, chance), (_, picks)) in values.iter_mut().zip(&mut chances).zip(&outcomes)
            {
                values.push(own[picks[k]]);
                *chance = self.graph.apply(Op::Multiply, &[*chance, shares[picks[k]]]);
            }
        }
        chances.iter().enumerate().for_each(|(j, &id)| self.note(Constant::Chance(j), id));
        let cost = self.expected(cost, &values, &chances);
        for k in 0..self.roles.outputs.len() {
            if let (Output::Cost, id) = self.roles.outputs[k] {
                self.roles.outputs[k].1 = self.expected(id, &values, &chances);
            }
        }
        // A limit that depends on the shocks holds under each outcome.
        let limits: Vec<Id> = self
            .roles
            .outputs
            .extract_if(.., |own| matches!(own.0, Output::Limit(_)))
            .map(|own| own.1)
            .collect();
        let mut limits =
            if values.is_empty() { limits } else { self.graph.drawn(&limits, &values).concat() };
        limits.sort_unstable();
        limits.dedup();
        self.roles
            .outputs
            .extend(limits.into_iter().enumerate().map(|(k, id)| (Output::Limit(k), id)));
        let (velocity, noise) =
            (self.graph.drawn(&next, &[means]).concat(), self.graph.drawn(&next, &values));
        Ok((
            Outputs { velocity, cost, noise, jumps: Vec::new() },
            outcomes.iter().map(|own| own.0).collect(),
        ))
    }

    fn expected(&mut self, id: Id, outcomes: &[Vec<Id>], chances: &[Id]) -> Id {
        let each = self.graph.drawn(&[id], outcomes).concat();
        if each.iter().all(|&own| own == id) { id } else { self.mean(chances, each.into_iter()) }
    }

    fn mean(&mut self, chances: &[Id], values: impl Iterator<Item = Id>) -> Id {
        let terms = chances
            .iter()
            .zip(values)
            .map(|(&chance, value)| self.graph.apply(Op::Multiply, &[chance, value]))
            .collect();
        self.folded(Op::Add, terms)
    }

    fn folded(&mut self, op: Op, terms: Vec<Id>) -> Id {
        terms
            .into_iter()
            .reduce(|sum, term| self.graph.apply(op, &[sum, term]))
            .expect("a shock has a value")
    }
}
