//! Refusing a problem that cannot fit, before anything is allocated for it.

use downwind_grid::{Definition, SchemeKind};
use downwind_outer::Levels;
use downwind_solver::{Budget, Error};

use crate::library::choices::Method;

/// Checks the share of one of `ranks` processes against the budget, and against 32-bit indices. It also holds
/// a `halo` of so many of the others' nodes.
pub(crate) fn check_size(
    definition: &Definition,
    method: Method,
    ranks: usize,
    halo: f64,
    budget: &Budget,
) -> Result<(), Error> {
    let nodes = definition.grid.size() / ranks as f64;
    let actions = definition.actions();
    let width = definition.row_width() as f64;
    let layout = definition.model.layout();
    let components = definition.action_names().len() as f64;
    let accurate = definition.scheme() == SchemeKind::Accurate;
    let evaluates = method.evaluates() || accurate;
    // Λ and its ILU(0), the vectors of GMRES, and those of the outer iteration and the results.
    let solver = if evaluates { 20.0 * width + 160.0 } else { 0.0 };
    // The lagged iterate and its rivals, the envelope, the favourite controls, the curvature, and the longer holds of minimum time.
    let axes = definition.grid.axes().len() as f64;
    let holds = if definition.is_minimum_time() { 32.0 * (1.0 + axes) } else { 0.0 };
    let correction = if accurate { 92.0 + 4.0 * axes + holds } else { 0.0 };
    // The payoffs, and the values at two later times with their curvatures.
    let clauses = if definition.addition().is_some() { 56.0 + 8.0 * axes } else { 0.0 };
    // The values that the feedback steers by, where there are too many to keep them all.
    let levels =
        if definition.clauses.horizon.is_some() { 16.0 * Levels::FEWEST as f64 } else { 0.0 };
    let vectors = correction + clauses + levels + 50.0 + 16.0 * components;
    // A node of the halo has no row, but a place in the tables of the exchange.
    let for_nodes = nodes * (solver + vectors) + halo * (vectors + 40.0);
    // These two methods hold the rows of every action, for some nodes, and a game those of every reply.
    let at_once = if matches!(method, Method::Amvi | Method::Gsvi) {
        actions
    } else {
        definition.disturbances.size()
    };
    let per_action =
        256.0 * (layout.mixed_columns + layout.control_terms + 1) as f64 + 12.0 * width;
    let for_actions = actions * (8.0 * layout.control_terms as f64 + 64.0) + at_once * per_action;
    let shape: Vec<String> = definition.grid.shape().iter().map(usize::to_string).collect();
    let what = if for_actions > for_nodes {
        format!("a set of {actions:.3e} controls")
    } else {
        format!("a grid of {} nodes", shape.join(" × "))
    };
    budget.afford(&what, for_nodes + for_actions)?;
    let entries = if evaluates { (nodes + 1e5) * width / 2.0 } else { 0.0 };
    // An action also tells which of its holds is meant.
    let actions = if accurate && definition.is_minimum_time() { 9.0 * actions } else { actions };
    // Its two highest bits are marks, too.
    let actions = if accurate { 4.0 * actions } else { actions };
    if (nodes + halo).max(entries).max(actions) >= f64::from(i32::MAX) {
        return Err(Error::input(format!(
            "{what} is past the limit of 2³¹ nodes or controls, and 2³² matrix entries, per process; spread it over more"
        )));
    }
    Ok(())
}
