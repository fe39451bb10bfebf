//! What the error bound cannot tell: whether the discrete problem is the one that was meant.

use downwind_grid::{HELD, Motion, Part, Step, Units};
use downwind_solver::evaluate::Auto;
use downwind_solver::{Budget, Error, Evaluator, System};

use super::arrays::Solution;
use crate::library::choices::Scheme;
use crate::library::cluster::Cluster;

impl Solution {
    /// Below this, 1 − V has too few digits left to give a time.
    pub(super) const SATURATED: f64 = 1e-6;

    /// Adds to the report what can be told from the answer.
    pub(crate) fn diagnose(&mut self, cluster: &dyn Cluster) -> Result<(), Error> {
        self.compare_with_exact(cluster)?;
        let definition = &self.problem.definition;
        let operator = &self.operator;
        let accurate = self.problem.scheme() == Scheme::Accurate;
        let noisy = !definition.model.layout().noise.is_empty();
        let is_set_aside = accurate && definition.step != Step::Automatic;
        let is_marched = operator.discretisation().is_marched();
        let notes = [
            (is_set_aside && definition.scheme.is_some()).then(|| "the accurate scheme chooses its own steps, so the one that was given is set aside".into()),
            (noisy && definition.is_minimum_time()).then(|| {
                "under noise the time is −log E[exp(−λT)]/λ, in which a path that fails counts as endless; it tends to the mean time as the discount λ falls".into()
            }),
            (definition.discount.is_none() && definition.is_minimum_time()).then(|| format!("the discount rate {:.4e} was chosen to suit the times that occur", operator.discretisation().discount())),
            (!accurate && definition.step == Step::Automatic).then(|| format!("the time step {:.4e} was chosen from the dynamics", operator.discretisation().dt())),
            is_marched.then(|| "the velocities fill an ellipse at every node, so the times were marched, and the best heading has a closed form".into()),
            (definition.controls.is_continuous() && !is_marched).then(|| {
                let descent = if accurate { "Newton's method in each basin" } else { "Brent's method around its best point" };
                format!("a control is continuous, so the error bound rests on the minimiser: a scan, then {descent}")
            }),
        ];
        let aside = definition.addition().filter(|_| is_set_aside && definition.scheme.is_none()).map(|(_, what)| {
            format!("the given time step is set aside: {what} needs the accurate scheme, which solves the equation in continuous time with steps of its own. A model in discrete time is not what was solved, and is stated with `[next]`")
        });
        let steps = self.warn_of_long_steps(cluster);
        let resting = operator.resting_against_face(&self.policy.action, &self.policy.control);
        let resting = (cluster.sum(resting.is_some().into()) > 0.0).then(|| {
            let place = resting.map_or(String::new(), |point| format!(", as at {}", operator.discretisation().grid().describe(&point)));
            format!("the closed loop comes to rest against a face of the box{place}, where clamping holds it for nothing: set `boundary = \"forbid\"` if the state must stay inside by itself, or `\"clamp\"` if this is meant")
        });
        let times = if definition.is_minimum_time() {
            self.warn_of_saturation(cluster)?
        } else {
            self.warn_of_failures()
        };
        self.report.notes.extend(notes.into_iter().flatten());
        self.report.warnings.extend(
            steps
                .into_iter()
                .chain([
                    aside,
                    times,
                    resting,
                    self.warn_of_clamping(),
                    self.warn_of_missed_parts(cluster),
                ])
                .flatten(),
        );
        self.bound_in_users_units();
        Ok(())
    }

    /// A part of the target that lies between the nodes is missed on every grid alike, so no estimate shows it.
    fn warn_of_missed_parts(&self, cluster: &dyn Cluster) -> Option<String> {
        let (clauses, mesh) =
            (&self.problem.definition.clauses, self.operator.discretisation().mesh());
        let parts = if clauses.moving.is_none() { &clauses.target_parts[..] } else { &[] };
        let holds = |part| {
            mesh.tabulate(part, Part::Target).map_or(true, |all| all.iter().any(|&own| own != 0.0))
        };
        let missed = parts.iter().filter(|part| cluster.sum(holds(part).into()) == 0.0).count();
        (missed > 0).then(|| {
            format!("{missed} of the {} parts that `or` joins in the target hold no node of the grid, and may be missed: widen them, or add nodes", parts.len())
        })
    }

    /// In discrete time: a control that carries the state out of a box which clamps only since no rule is named.
    fn warn_of_clamping(&self) -> Option<String> {
        let (definition, mesh) = (&self.problem.definition, self.operator.discretisation().mesh());
        let is_unnamed = |face: usize| {
            definition.clauses.faces.get(face / 2).is_none_or(|own| own[face % 2].is_none())
        };
        let faces = 0..2 * self.problem.axes().len();
        let faces: Vec<usize> = faces
            .filter(|&face| self.problem.axes()[face / 2].has_faces() && is_unnamed(face))
            .collect();
        let width = definition.controls.names().len();
        let may_gain = definition.is_discrete() && width > 0;
        if !may_gain || definition.boundary.is_some() || faces.is_empty() {
            return None;
        }
        let (controls, mut motion) = (self.components(0..width), Motion::new(definition));
        let acting: Vec<usize> = (0..self.value.len())
            .filter(|&node| self.operator.taken(self.policy.action[node]) != HELD)
            .collect();
        acting.chunks(1024).find_map(|nodes| {
            let points: Vec<Vec<f64>> = nodes.iter().map(|&node| mesh.point(node)).collect();
            motion.evaluate(|_| 0.0, nodes.len(), |i| (&points[i], &controls[nodes[i] * width..][..width]));
            let (lane, face) = (0..nodes.len()).flat_map(|lane| faces.iter().map(move |&face| (lane, face))).find(|&(lane, face)| {
                let (axis, next) = (&self.problem.axes()[face / 2], motion.velocity(lane).nth(face / 2).unwrap_or(0.0));
                (if face % 2 == 0 { axis.min - next } else { next - axis.max }) > 1e-6 * axis.spacing()
            })?;
            Some(format!(
                "from {} the next `{}` lies outside the box, and clamping brings it back for nothing: set `boundary = \"forbid\"` if the state must stay inside by itself, or `\"clamp\"` if this is meant",
                definition.grid.describe(&points[lane]),
                self.problem.axes()[face / 2].name
            ))
        })
    }

    fn warn_of_failures(&self) -> Option<String> {
        let definition = self.operator.discretisation().definition();
        if definition.is_discrete()
            || definition.clauses.may_be_doomed && definition.avoid.is_none()
        {
            let first = self.value.iter().position(|own| own.is_infinite())?;
            let leaks = if definition.is_discrete() || self.report.horizon.is_some() {
                ""
            } else {
                ". The value within some cells of them may be far too costly, as its estimated error at each node shows"
            };
            return Some(format!(
                "{} nodes have an infinite value, such as {}: on this grid each policy from there may come to where no control is allowed, or none keeps the state in the box{leaks}",
                self.value.iter().filter(|own| own.is_infinite()).count(),
                definition.grid.describe(&self.operator.discretisation().mesh().point(first))
            ));
        }
        let free =
            self.value.iter().zip(&self.policy.action).filter(|(_, action)| **action != HELD);
        let infinite = free.filter(|(value, _)| value.is_infinite()).count();
        let is_endless = self.report.discount == Some(0.0) && self.report.horizon.is_none();
        let endless = if is_endless {
            ", or have no end. A path that costs as much as a thousand crossings of the box, or three where one can fail, counts as endless; a small `discount` shows such costs"
        } else {
            ""
        };
        (infinite > 0).then(|| {
            format!("{infinite} nodes have an infinite value: on this grid their paths fail by meeting an obstacle or leaving the box{endless}")
        })
    }

    /// A change in a Kruzkov value is one in the cost over λ(1 − V).
    fn bound_in_users_units(&mut self) {
        let Units::CostAsTime { rate, .. } = self.units() else { return };
        let finite = self.cost().iter().zip(&self.value).filter(|(_, value)| value.is_finite());
        let room = finite.fold(1.0, |least, (cost, _)| f64::min(least, 1.0 - cost))
            - self.report.error_bound;
        self.report.error_bound /= rate * room.max(0.0);
    }

    fn compare_with_exact(&mut self, cluster: &dyn Cluster) -> Result<(), Error> {
        let Some(exact) = &self.problem.definition.exact else { return Ok(()) };
        let exact = self
            .operator
            .discretisation()
            .mesh()
            .tabulate(exact, Part::Exact)
            .map_err(|error| self.problem.explain(&error));
        let exact = cluster.together(exact)?;
        let minimum_time = self.problem.definition.is_minimum_time();
        let mut largest = 0.0;
        let mut sum = 0.0;
        for (node, exact) in exact
            .into_iter()
            .enumerate()
            .filter(|&(node, _)| self.operator.discretisation().mesh().owns(node))
        {
            let exact = if minimum_time {
                -(-self.operator.discretisation().discount() * exact).exp_m1()
            } else {
                exact
            };
            let error = (self.value[node] - exact).abs();
            // Where both are infinite they agree.
            let error = if self.value[node] == exact { 0.0 } else { error };
            largest = error.max(largest);
            sum += error * self.operator.discretisation().mesh().stretch_at(node);
        }
        let volume: f64 = self
            .problem
            .axes()
            .iter()
            .filter(|axis| !axis.is_modes())
            .map(|axis| axis.spacing())
            .product();
        self.report.sup_error = Some(cluster.largest(largest));
        self.report.l1_error = Some(cluster.sum(sum) * volume);
        Ok(())
    }

    fn warn_of_long_steps(&self, cluster: &dyn Cluster) -> [Option<String>; 2] {
        let steps = self.operator.discretisation().long_steps(
            &self.policy.action,
            &self.policy.control,
            &self.value,
        );
        let [feet, outside, crossings] =
            [steps.feet, steps.outside, steps.crossings].map(|count| cluster.sum(count as f64));
        let dt = self.operator.discretisation().dt();
        [
            (outside > 0.5 * feet).then(|| {
                format!("the time step {dt:.3e} carries most feet ({:.0}%) out of the box, so the boundary rule decides the answer: use a shorter step", 100.0 * outside / feet)
            }),
            (crossings > 0.0).then(|| {
                format!("an obstacle is thin enough to be stepped over: at {crossings} nodes the best step of {dt:.3e} passes through one; use a shorter step, more nodes or a thicker obstacle")
            }),
        ]
    }

    fn warn_of_saturation(&self, cluster: &dyn Cluster) -> Result<Option<String>, Error> {
        let free = || {
            self.value
                .iter()
                .zip(&self.policy.action)
                .filter(|(_, action)| **action != HELD)
                .map(|(value, _)| *value)
        };
        let count = |holds: &dyn Fn(f64) -> bool| {
            cluster.sum(free().filter(|&value| holds(value)).count() as f64)
        };
        let faint = count(&|value| 1.0 - value < Self::SATURATED);
        if faint == 0.0 {
            return Ok(None);
        }
        let infinite =
            count(&|value| 1.0 - value < Self::SATURATED && self.time_of(value).is_infinite());
        let rate = self.operator.discretisation().discount();
        let dt = self.operator.discretisation().dt();
        let cells: f64 = self.problem.axes().iter().map(|axis| axis.nodes as f64).sum();
        let suggested = (rate / 20.0).min(1.0 / (dt * cells));
        let too_large =
            format!("the discount rate {rate:.3e} is too large for the times that occur");
        let remedy = format!("try discount = {suggested:.1e}");
        Ok(
            if self.operator.discretisation().discount_factor() < 1e-2
                || cluster.ranks() == 1 && self.rate_hides_arrivals()?
            {
                Some(format!(
                    "{too_large}: the Kruzkov value saturates at {faint} nodes, whose times are inexact or infinite; {remedy}"
                ))
            } else if cluster.ranks() > 1 {
                Some(format!(
                    "{faint} nodes have an infinite or inexact time: they cannot reach the target, or {too_large} ({remedy})"
                ))
            } else {
                (infinite > 0.0).then(|| format!("{infinite} nodes have an infinite time: on this grid every path from them leaves the box, meets an obstacle or never arrives"))
            },
        )
    }

    /// 1 − V is the chance of arriving, times the discount on the way. Tells whether the second
    /// alone makes it vanish somewhere, by evaluating the policy again with next to no discount.
    fn rate_hides_arrivals(&self) -> Result<bool, Error> {
        // A march has found every time before the rate was fitted to them.
        if self.operator.discretisation().is_marched() && self.problem.definition.discount.is_none()
        {
            return Ok(false);
        }
        let (transition, _) = self.system();
        let ends = self.value.iter().zip(&self.policy.action);
        let arrived: Vec<f64> =
            ends.map(|(value, &action)| if action == HELD { 1.0 - value } else { 0.0 }).collect();
        let gamma = self.operator.discretisation().discount_factor().powf(0.1);
        let budget = Budget::default();
        let mut chance: Vec<f64> = self.value.iter().map(|value| 1.0 - value).collect();
        Auto::default().evaluate(
            &System::trusted(transition.view(), &arrived, gamma)
                .within(1e-3 * (1.0 - gamma), &budget),
            &mut chance,
        )?;
        Ok(chance
            .iter()
            .zip(&self.value)
            .any(|(&chance, value)| chance > 1e-2 && 1.0 - value < Self::SATURATED * chance))
    }
}
