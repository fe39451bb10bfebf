//! Restating a problem as one that the scheme solves: a discounted cost, or a least time.
//!
//! - Without a discount it gets one so slight that no path which ends notices it. Every policy then has a value,
//!   and every system is an M-matrix.
//! - A positive cost until a target, with nothing random, becomes the clock of a least time.
//! - A path that fails is charged more than any other can cost.
//! - Safety becomes a game in which the opponent stops the path at its worst moment.

use std::sync::Arc;

use super::time_scale::suitable_rate;
use crate::mesh::{Role, Team};
use crate::problem::{Clauses, Definition, Error, Goal, Part, PerCost, Terms, Units};
use crate::scheme::defaults::automatic_rate;
use crate::scheme::domain::Domain;
use crate::scheme::rates::Rates;
use crate::scheme::sampler::ActionTable;

/// The discount over the time to cross the box, where there is to be none.
pub(crate) const SLIGHT: f64 = 1e-6;
/// That for safety. Only the sign of its value matters, and a larger rate lets its long cycles settle.
const SLIGHT_FOR_SAFETY: f64 = 1e-4;
/// A cost as great as that of so many crossings has lost a thousandth to the slight discount, and counts as endless.
const ENDLESS: f64 = 1e3;
/// Where paths can fail, one that does not is taken to cost no more than so many crossings at the highest rate.
const CROSSINGS: f64 = 3.0;
/// A failure is charged so many times the range of all other costs above them.
const PENALTY: f64 = 4.0;

/// The least cost that was sampled may be this share of the greatest, where the true one is zero.
const NEARLY_FREE: f64 = 0.01;
/// A cost that has no bound is taken to pass those that were sampled by so many times their range.
const UNSEEN: f64 = 100.0;

/// A margin of safety goes on falling outside the box, and is followed down to so many times its range inside.
const BEYOND_THE_BOX: f64 = 8.0;

/// The problem with its discount and its [`Terms`].
pub(crate) fn restate(stated: &Definition, team: &dyn Team) -> Result<Definition, Error> {
    if stated.addition().is_none() || stated.is_minimum_time() {
        return Ok(stated.clone());
    }
    let mut domain = surveyed(stated.clone(), team)?;
    let crossing = 1.0 / automatic_rate(&stated.grid, &domain.survey);
    let payoffs = range_of_payoffs(&mut domain)?;
    let discount = stated.discount.filter(|&rate| rate > 0.0);
    let horizon = stated.clauses.horizon;
    let slight = |share: f64| horizon.map_or(share / crossing, |horizon| f64::EPSILON / horizon);
    if let Goal::Stay(_) = stated.goal {
        let span = BEYOND_THE_BOX * (payoffs[1] - payoffs[0]);
        let terms = Terms {
            units: Units::Margin { top: -payoffs[0] },
            failure: span,
            payoffs: [0.0, span],
            crossing,
            is_slight: true,
        };
        return Ok(Definition {
            discount: Some(slight(SLIGHT_FOR_SAFETY)),
            terms: Some(terms),
            ..stated.clone()
        });
    }
    if discount.is_none()
        && let Some(timed) = as_least_time(&domain, payoffs, crossing, team)?
    {
        return Ok(timed);
    }
    let may_fail = domain.may_fail();
    let [cheapest, dearest] = domain.survey.costs;
    let may_rest = cheapest >= 0.0 && cheapest <= NEARLY_FREE * dearest;
    Part::Discount.require(discount.is_some() || stated.may_end() || may_rest, || {
        "with a `discount` of 0 a path that never ends must come to rest at no cost, and no cost may be negative; here give a rate that is small beside those of the dynamics".into()
    })?;
    let longest = match (discount, horizon) {
        (_, Some(horizon)) => horizon,
        (Some(rate), _) => 1.0 / rate,
        _ => crossing * if may_fail && stated.may_end() { CROSSINGS } else { ENDLESS },
    };
    // Towards a control that is not allowed the cost may grow without bound, as −log c does, and the samples miss that.
    let is_unbounded =
        stated.clauses.may_be_doomed && domain.survey.restricted && stated.controls.is_continuous();
    let dearest = if is_unbounded { dearest + UNSEEN * (dearest - cheapest) } else { dearest };
    let least = payoffs[0].min(0.0) + longest * cheapest.min(0.0);
    let most = payoffs[1].max(0.0) + longest * dearest.max(0.0);
    let span = if most > least { most - least } else { 1.0 };
    let failure = most + PENALTY * span;
    let is_endless = discount.is_none() && horizon.is_none();
    let finite = [
        if is_endless { least - ENDLESS * span } else { f64::NEG_INFINITY },
        if is_endless || may_fail { most + 0.1 * span } else { f64::INFINITY },
    ];
    let payoffs = [payoffs[0], if may_fail { failure } else { payoffs[1] }];
    let terms = Terms {
        units: Units::Cost { sign: stated.sign(), finite },
        failure,
        payoffs,
        crossing,
        is_slight: discount.is_none(),
    };
    Ok(Definition {
        discount: Some(discount.unwrap_or(slight(SLIGHT))),
        terms: Some(terms),
        ..stated.clone()
    })
}

fn surveyed(definition: Definition, team: &dyn Team) -> Result<Domain, Error> {
    let actions = Arc::new(ActionTable::new(&definition, &*definition.model));
    Domain::surveyed(definition, actions, team)
}

/// The least and the greatest cost at which a path can end without failing. It is empty if none can.
fn range_of_payoffs(domain: &mut Domain) -> Result<[f64; 2], Error> {
    let mut range = [f64::INFINITY, f64::NEG_INFINITY];
    let mut take = |value: f64| {
        if value.is_finite() {
            range = [range[0].min(value), range[1].max(value)];
        }
    };
    for time in domain.times_to_sample(domain.definition.clauses.vary_in_time).to_vec() {
        domain.move_to(time)?;
        let paid = (0..domain.len())
            .filter(|&node| matches!(domain.roles[node], Role::Target | Role::Face));
        paid.map(|node| domain.payoffs.held[node])
            .chain(domain.payoffs.stops.iter().copied())
            .for_each(&mut take);
        if domain.definition.must_end() {
            // The edge of a target lies between nodes, so those outside count too, where they have a payoff.
            let terminal = domain.definition.terminal().at_time(time);
            let values = domain.mesh().tabulate(&terminal, Part::Terminal).unwrap_or_default();
            values.into_iter().for_each(|value| take(domain.payoffs.units.to_scheme(value)));
        }
    }
    Ok(range)
}

/// The problem with its cost for a clock, if that cost is positive and nothing else depends on the time.
fn as_least_time(
    domain: &Domain,
    payoffs: [f64; 2],
    crossing: f64,
    team: &dyn Team,
) -> Result<Option<Definition>, Error> {
    /// A cost that falls below this share of its greatest would call for steps that are too short.
    const LEAST_SHARE: f64 = 1e-4;
    let stated = &domain.definition;
    let Clauses { until: Some(target), horizon: None, stop: None, .. } = &stated.clauses else {
        return Ok(None);
    };
    let least = if stated.is_random() { 0.0 } else { least_free_cost(domain) };
    if !(least > LEAST_SHARE * domain.survey.costs[1] && least > 0.0 && least.is_finite()) {
        return Ok(None);
    }
    let timed = Definition {
        model: Arc::new(PerCost::new(&stated.model, 0.5 * least)),
        goal: Goal::Reach(target.clone()),
        ..stated.clone()
    };
    let table = ActionTable::new(&timed, timed.model_between_nodes());
    let [offset, most] = if payoffs[0] <= payoffs[1] { payoffs } else { [0.0; 2] };
    let rate =
        suitable_rate(&surveyed(timed.clone(), team)?, &table, team).min(1.0 / (most - offset));
    let terms = Terms {
        units: Units::CostAsTime { sign: stated.sign(), rate, offset },
        failure: 1.0,
        payoffs: [0.0, 1.0],
        crossing,
        is_slight: false,
    };
    Ok(Some(Definition { discount: Some(rate), terms: Some(terms), ..timed }))
}

/// The least g at the nodes that are free.
fn least_free_cost(domain: &Domain) -> f64 {
    const NODES: usize = 1024;
    let definition = &domain.definition;
    let table = ActionTable::new(definition, definition.model_between_nodes());
    let mut rates = Rates::new(definition, &table);
    let mut least = f64::INFINITY;
    for (batch, roles) in domain.roles.chunks(NODES).enumerate() {
        rates.load_points(roles.len(), |i, k| {
            domain.mesh().global_indices(batch * NODES + i)[k] as f64
        });
        for action in 0..table.len {
            rates.share_actions(action..action + 1);
            rates.compute();
            let costs = rates.cost();
            let free = (0..roles.len()).filter(|&lane| roles[lane] == Role::Free);
            least = free.fold(least, |least, lane| least.min(costs.at(lane, 0)));
        }
    }
    least
}
