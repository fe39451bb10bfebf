//! The closed loop's linear equation over all nodes, and its solution.

use downwind_formats::Tape;
use downwind_solver::evaluate::Auto;
use downwind_solver::{Error, Matrix, closed_states};
use rayon::prelude::*;

use super::continuous;
use super::discrete::Periods;
use super::local::{Frame, Local, Row};
use super::sources::{Batch, Sources};
use crate::library::chain::Chain;
use crate::library::options::Options;
use crate::library::solution::arrays::Solution;

/// Each of its rows is scaled to have 1 on the diagonal, to first order.
pub(super) struct Linearised {
    /// An M-matrix.
    first: Matrix,
    /// The same to second order, unless that is no other.
    second: Option<Matrix>,
    pub sources: Sources,
    /// What turns its unknown into the derivative of the user's value, at each node.
    pub scales: Vec<f64>,
}

/// Some rows, each as its length, its columns and its entries.
#[derive(Default)]
struct Rows(Vec<u32>, Vec<u32>, Vec<f64>);

impl Rows {
    fn push(&mut self, mut row: Row, scale: f64) {
        row.sort_unstable_by_key(|entry| entry.0);
        let before = self.1.len();
        for same in row.chunk_by(|a, b| a.0 == b.0) {
            let sum = scale * same.iter().map(|entry| entry.1).sum::<f64>();
            self.1.extend((sum != 0.0).then_some(same[0].0 as u32));
            self.2.extend((sum != 0.0).then_some(sum));
        }
        self.0.push((self.1.len() - before) as u32);
    }

    fn joined<'a>(parts: impl Iterator<Item = &'a Self>) -> Matrix {
        let mut all = Self(vec![0], Vec::new(), Vec::new());
        for Self(lengths, columns, entries) in parts {
            lengths.iter().for_each(|len| all.0.push(all.0[all.0.len() - 1] + len));
            all.1.extend_from_slice(columns);
            all.2.extend_from_slice(entries);
        }
        Matrix::new((all.0.len() - 1, all.0.len() - 1), all.0, all.1, all.2)
    }
}

impl Linearised {
    pub fn new(solution: &Solution, tape: &Tape) -> Self {
        const BATCH: usize = 1024;
        /// Each row leaks this much more, so that one without a discount is not singular where paths rest.
        const LEAK: f64 = 1e-10;
        let (frame, constants) = (Frame::new(solution), tape.constants());
        let (len, width) = (frame.cost.len(), frame.definition.action_names().len());
        let counts = [tape.parameters().len(), tape.fields().len()];
        let periods = Periods::new(&frame, constants.iter().map(|own| own.0));
        let components = solution.components(0..width);
        // A function of the user's is spared the NaN of a node that takes no control.
        let any = frame.acts.iter().position(|&acts| acts).unwrap_or(0);
        let of_batch = |first: usize| {
            let nodes = first..len.min(first + BATCH);
            let along = |(k, ticks): (usize, &Vec<f64>)| {
                nodes.clone().map(|node| ticks[frame.mesh.global_indices(node)[k]]).collect()
            };
            let states: Vec<Vec<f64>> = frame.ticks.iter().enumerate().map(along).collect();
            let component = |k: usize| {
                nodes
                    .clone()
                    .map(|node| components[if frame.acts[node] { node } else { any } * width + k])
                    .collect()
            };
            let actions: Vec<Vec<f64>> = (0..width).map(component).collect();
            let model = tape.evaluate(&states, &actions);
            let local = |node: usize| match &periods {
                _ if !frame.acts[node] => frame.held(node),
                Some(periods) => periods.local(&frame, node, &model, node - first),
                None => continuous::local(&frame, node, &model, node - first),
            };
            let locals: Vec<Local> = nodes.clone().map(local).collect();
            let mut sources = Batch { first, locals: &locals, model: &model, actions: &actions }
                .sources(&frame, tape, &constants, counts);
            let mut rows: [Rows; 2] = Default::default();
            for (node, Local { first: mut low, mut second, .. }) in nodes.zip(locals) {
                let diagonal: f64 =
                    low.iter().filter(|entry| entry.0 == node).map(|entry| entry.1).sum();
                let (scale, own) =
                    if diagonal > 0.0 { (1.0 / diagonal, LEAK * diagonal) } else { (0.0, 0.0) };
                sources
                    .parameters
                    .iter_mut()
                    .chain(&mut sources.fields)
                    .for_each(|list| list[node - first] *= scale);
                if scale == 0.0 {
                    (low, second) = (vec![(node, 1.0)], Row::new());
                }
                if second.is_empty() && periods.is_none() {
                    second.clone_from(&low);
                }
                for (rows, mut row) in rows.iter_mut().zip([low, second]) {
                    row.push((node, own));
                    rows.push(row, if scale == 0.0 { 1.0 } else { scale });
                }
            }
            (rows, sources)
        };
        let parts: Vec<([Rows; 2], Sources)> =
            (0..len).into_par_iter().step_by(BATCH).map(of_batch).collect();
        let whole = |list: &dyn Fn(&Sources) -> &Vec<f64>| {
            Vec::from_iter(parts.iter().flat_map(|part| list(&part.1)).copied())
        };
        let mut equation = Self {
            first: Rows::joined(parts.iter().map(|part| &part.0[0])),
            second: periods.is_none().then(|| Rows::joined(parts.iter().map(|part| &part.0[1]))),
            sources: Sources {
                parameters: (0..counts[0]).map(|k| whole(&|own| &own.parameters[k])).collect(),
                fields: (0..counts[1]).map(|k| whole(&|own| &own.fields[k])).collect(),
            },
            scales: (0..len).map(|node| frame.scale(node)).collect(),
        };
        if frame.discount == 0.0 {
            equation.hold_at_rest(&frame.acts);
        }
        equation
    }

    /// Without a discount, the nodes that the closed loop never leaves are where it rests at no cost. Their
    /// derivative is zero, which their own rows cannot tell.
    fn hold_at_rest(&mut self, acts: &[bool]) {
        let resting = closed_states(self.first.view());
        for node in resting.into_iter().filter(|&node| acts[node]) {
            for matrix in [&mut self.first].into_iter().chain(&mut self.second) {
                let mut row = matrix.outer_view_mut(node).expect("it is a node");
                row.iter_mut().for_each(|(other, entry)| *entry = f64::from(other == node));
            }
            let Sources { parameters, fields } = &mut self.sources;
            parameters.iter_mut().chain(fields).for_each(|own| own[node] = 0.0);
        }
    }

    /// The solution for a `load`, or that of the transposed equation, with a warning if it has not settled.
    ///
    /// The method of generalised conjugate residuals solves that of second order, with the other as its preconditioner.
    pub fn solve(
        &self,
        load: &[f64],
        transposed: bool,
    ) -> Result<(Vec<f64>, Option<String>), Error> {
        /// It ends once a step changes the solution by less than this share, in the mean.
        const SETTLED: f64 = 3e-4;
        const MOST: usize = 40;
        if load.iter().any(|own| !own.is_finite()) {
            return Err(Error::input("an expression has no finite derivative at some node"));
        }
        let chain = Chain::from_m_matrix(self.first.view())?;
        let (chain, mut evaluator) =
            (if transposed { chain.transposed() } else { chain }, Auto::default());
        let mut inverse = |load: &[f64], options: &Options| {
            chain.evaluate_with(load, options, &mut evaluator).map(|own| own.value)
        };
        let mut x = inverse(load, &Options::default())?;
        let Some(matrix) = &self.second else { return Ok((x, None)) };
        let times = |x: &[f64]| {
            let mut product = vec![0.0; x.len()];
            for (&entry, (row, column)) in matrix {
                let [to, from] = if transposed { [column, row] } else { [row, column] };
                product[to as usize] += entry * x[from as usize];
            }
            product
        };
        let size = |x: &[f64]| x.iter().map(|own| own.abs()).sum::<f64>();
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let add = |sum: &mut [f64], share: f64, other: &[f64]| {
            sum.iter_mut().zip(other).for_each(|(own, other)| *own += share * other)
        };
        let loose = Options::default()
            .tolerance((0.1 * SETTLED * size(&x) / x.len() as f64).max(f64::MIN_POSITIVE));
        let mut residual = load.to_vec();
        add(&mut residual, -1.0, &times(&x));
        let mut earlier: Vec<[Vec<f64>; 2]> = Vec::new();
        for _ in 0..MOST {
            let mut step = inverse(&residual, &loose)?;
            if size(&step) <= SETTLED * size(&x) {
                add(&mut x, 1.0, &step);
                return Ok((x, None));
            }
            let mut image = times(&step);
            for [old_step, old_image] in &earlier {
                let share = -dot(&image, old_image) / dot(old_image, old_image);
                add(&mut step, share, old_step);
                add(&mut image, share, old_image);
            }
            let share = dot(&residual, &image) / dot(&image, &image).max(f64::MIN_POSITIVE);
            add(&mut x, share, &step);
            add(&mut residual, -share, &image);
            earlier.push([step, image]);
        }
        Ok((
            x,
            Some("the equation of the derivatives did not settle, so they may be inexact".into()),
        ))
    }
}
