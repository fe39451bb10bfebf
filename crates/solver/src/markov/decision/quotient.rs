//! A decision process whose cost-free end components have each been collapsed into one *node*.
//!
//! Without a discount, all states of such a component have one value, and any way round it ties with the
//! way out. A node has only the ways out, and the choice to stay for ever at no cost.

use std::ops::Range;

use super::actions::Actions;
use super::end_components::EndComponents;
use crate::error::Error;
use crate::markov::audit::numbered;
use crate::markov::leaks::truly_leaks;
use crate::matrix::Rows;
use crate::order::{Components, Incoming};

/// The nodes with their *moves*. A plan is one move for each node.
pub(super) struct Quotient {
    pub node_of: Vec<u32>,
    /// The moves of node k are `first[k]..first[k + 1]`.
    first: Vec<u32>,
    /// The row of each move, or None for staying.
    pub rows: Vec<Option<u32>>,
    /// Whether each move may end the process, which with a discount all do.
    ends: Vec<bool>,
    /// The nodes that each move leads to, but for its own.
    offsets: Vec<u32>,
    targets: Vec<u32>,
    /// For each row, whether it moves within its node at no cost.
    inside: Vec<bool>,
    /// A plan that ends from every node.
    pub safe: Vec<u32>,
}

impl Quotient {
    /// Fails if some state has no finite value for a reason that the graph shows.
    pub fn new(actions: &Actions, gamma: f64) -> Result<Self, Error> {
        Self::by(actions, gamma, EndComponents::new(actions, |row| is_free(actions, gamma, row)))
    }

    /// The process in which, besides, one may move at no cost between any two nodes that a cost-free move
    /// joins and that are `alike`. No state's value is higher there than here.
    pub fn relaxed(
        &self,
        actions: &Actions,
        alike: impl Fn(usize, usize) -> bool,
    ) -> Result<Self, Error> {
        let mut leader: Vec<usize> = (0..self.nodes()).collect();
        let find = |leader: &mut [usize], mut node: usize| {
            while leader[node] != node {
                leader[node] = leader[leader[node]];
                node = leader[node];
            }
            node
        };
        for node in 0..self.nodes() {
            for other in self.free_targets(actions, node).filter(|&other| alike(node, other)) {
                let [a, b] = [node, other].map(|node| find(&mut leader, node));
                leader[a.max(b)] = a.min(b);
            }
        }
        // A leader comes before the rest of its group.
        let mut group = Vec::with_capacity(self.nodes());
        let mut count = 0;
        for node in 0..self.nodes() {
            let first = find(&mut leader, node);
            group.push(if first == node { count as u32 } else { group[first] });
            count += usize::from(first == node);
        }
        let groups = self.node_of.iter().map(|&node| group[node as usize]).collect();
        let merged = EndComponents::of_groups(actions, groups, |row| is_free(actions, 1.0, row));
        // Staying for ever is a choice only where it truly is one.
        Self::by(actions, 1.0, EndComponents { inside: self.inside.clone(), ..merged })
    }

    /// Whether a cost-free move joins any two nodes. Otherwise there is nothing to relax.
    pub fn has_free_moves(&self, actions: &Actions) -> bool {
        (0..self.nodes()).any(|node| self.free_targets(actions, node).next().is_some())
    }

    /// The other nodes that the cost-free moves of a node lead to.
    fn free_targets(&self, actions: &Actions, node: usize) -> impl Iterator<Item = usize> {
        let costs_nothing =
            |&step: &usize| self.rows[step].is_some_and(|row| actions.cost[row as usize] == 0.0);
        let moves = self.moves(node).filter(costs_nothing);
        moves.flat_map(|step| self.graph().successors(step)).map(|&other| other as usize)
    }

    fn by(actions: &Actions, gamma: f64, components: EndComponents) -> Result<Self, Error> {
        let ends = |row: usize| may_end(actions, gamma, row);
        let EndComponents { of: node_of, count, inside } = components;
        let mut by_node: Vec<usize> = (0..actions.states()).collect();
        by_node.sort_by_key(|&state| node_of[state]);
        let mut all = Self {
            node_of,
            first: Vec::with_capacity(count + 1),
            rows: Vec::new(),
            ends: Vec::new(),
            offsets: vec![0],
            targets: Vec::new(),
            inside,
            safe: Vec::new(),
        };
        all.first.push(0);
        let node_of = all.node_of.clone();
        for members in by_node.chunk_by(|&a, &b| node_of[a] == node_of[b]) {
            let node = node_of[members[0]];
            let mut may_stay = false;
            for row in members.iter().flat_map(|&state| actions.allowed(state)) {
                let before = all.targets.len();
                all.targets
                    .extend(actions.outcomes(row).map(|(j, _)| node_of[j]).filter(|&j| j != node));
                may_stay |= all.inside[row];
                if all.targets.len() > before || ends(row) {
                    all.push(Some(row as u32), ends(row));
                } else if actions.cost[row] < 0.0 {
                    return Err(unbounded(members[0]));
                }
            }
            if may_stay {
                all.push(None, true);
            }
            all.first.push(all.rows.len() as u32);
        }
        all.safe = all.find_safe_plan()?;
        Ok(all)
    }

    fn push(&mut self, row: Option<u32>, ends: bool) {
        self.rows.push(row);
        self.ends.push(ends);
        self.offsets.push(self.targets.len() as u32);
    }

    pub fn nodes(&self) -> usize {
        self.first.len() - 1
    }

    pub fn moves(&self, node: usize) -> Range<usize> {
        self.first[node] as usize..self.first[node + 1] as usize
    }

    /// The first state of a node.
    pub fn state_in(&self, node: usize) -> usize {
        self.node_of.iter().position(|&own| own as usize == node).unwrap_or(0)
    }

    fn graph(&self) -> Rows<'_> {
        Rows { offsets: &self.offsets, columns: &self.targets, weights: &[] }
    }

    /// For each node, a move that brings it nearer to one of the moves `goals`.
    fn ways_to(&self, goals: impl Iterator<Item = usize>) -> Vec<Option<u32>> {
        let owner =
            |step: usize| Some(self.first.partition_point(|&first| first as usize <= step) - 1);
        Incoming::of(self.graph(), self.nodes()).ways_to(goals, owner)
    }

    /// It stays only where it has no way to a true end.
    fn find_safe_plan(&self) -> Result<Vec<u32>, Error> {
        let endings = || (0..self.rows.len()).filter(|&step| self.ends[step]);
        let arriving = self.ways_to(endings().filter(|&step| self.rows[step].is_some()));
        let ending = self.ways_to(endings());
        let trapped = |node: usize| {
            Error::input(format!(
                "{} is trapped: no policy leads from it to a row that leaks or to states that it can stay among at no cost, and there is no discount",
                numbered("state", self.state_in(node))
            ))
        };
        (0..self.nodes())
            .map(|node| arriving[node].or(ending[node]).ok_or_else(|| trapped(node)))
            .collect()
    }

    /// A plan that ends, and heads for a reward wherever it can. PI alone would carry the news of a
    /// distant reward one node further in each iteration.
    pub fn hopeful_plan(&self, actions: &Actions) -> Vec<u32> {
        let pays =
            |&step: &usize| self.rows[step].is_some_and(|row| actions.cost[row as usize] < 0.0);
        self.made_safe(self.ways_to((0..self.rows.len()).filter(pays)))
    }

    /// The plan that follows these actions of the states as far as it can, and ends.
    pub fn plan_of(&self, actions: &Actions, chosen: &[u32]) -> Vec<u32> {
        let mut plan = vec![None; self.nodes()];
        for (state, &node) in self.node_of.iter().enumerate() {
            let row = Some(actions.first[state] + chosen[state]);
            let step = self.moves(node as usize).find(|&step| self.rows[step] == row);
            plan[node as usize] = plan[node as usize].or(step.map(|step| step as u32));
        }
        self.made_safe(plan)
    }

    /// Takes the safe move wherever there is none, or the plan never ends.
    fn made_safe(&self, plan: Vec<Option<u32>>) -> Vec<u32> {
        let mut plan: Vec<u32> =
            plan.iter().zip(&self.safe).map(|(own, &safe)| own.unwrap_or(safe)).collect();
        self.take_back(&mut plan, &self.safe);
        plan
    }

    /// Gives the nodes from which `plan` never ends their moves in `before`, which ends from all.
    pub fn take_back(&self, plan: &mut [u32], before: &[u32]) {
        let ending = self.with_graph(plan, |graph| {
            Incoming::of(graph, self.nodes())
                .leading_to(|node| self.ends[plan[node] as usize], |_| true)
        });
        (0..plan.len()).filter(|&node| !ending[node]).for_each(|node| plan[node] = before[node]);
    }

    /// The classes of nodes that `plan` goes round for ever.
    pub fn cycles(&self, plan: &[u32]) -> Vec<Vec<u32>> {
        let goes_on = |node: usize| !self.ends[plan[node] as usize];
        if !(0..plan.len()).any(goes_on) {
            return Vec::new();
        }
        self.with_graph(plan, |graph| {
            Components::of(graph).closed(graph, goes_on).into_iter().map(Vec::from).collect()
        })
    }

    fn with_graph<T>(&self, plan: &[u32], work: impl FnOnce(Rows) -> T) -> T {
        let mut offsets = vec![0];
        let mut columns = Vec::new();
        for &step in plan {
            columns.extend(self.graph().successors(step as usize));
            offsets.push(columns.len() as u32);
        }
        work(Rows { offsets: &offsets, columns: &columns, weights: &[] })
    }

    /// The action of each state. Within a node, all head for the state whose action is the plan's move.
    pub fn policy(&self, actions: &Actions, plan: &[u32]) -> Vec<u32> {
        let owners = actions.owners();
        let exit =
            |row: usize| self.rows[plan[self.node_of[owners[row] as usize] as usize] as usize];
        let exits =
            plan.iter().filter_map(|&step| self.rows[step as usize]).map(|row| row as usize);
        let owner = |row: usize| {
            (self.inside[row] || exit(row) == Some(row as u32)).then_some(owners[row] as usize)
        };
        let matrix = actions.transition.to_matrix();
        let ways = Incoming::of(Rows::of(matrix.view()), actions.states()).ways_to(exits, owner);
        let action = |(state, way): (usize, Option<u32>)| {
            let staying = || actions.of(state).find(|&row| self.inside[row]).map(|row| row as u32);
            way.or_else(staying).map_or(0, |row| row - actions.first[state])
        };
        ways.into_iter().enumerate().map(action).collect()
    }
}

fn may_end(actions: &Actions, gamma: f64, row: usize) -> bool {
    gamma < 1.0 || truly_leaks(actions.rows().row(row).1)
}

/// Whether a row costs nothing and goes on.
fn is_free(actions: &Actions, gamma: f64, row: usize) -> bool {
    actions.cost[row] == 0.0 && !may_end(actions, gamma, row)
}

pub(super) fn unbounded(state: usize) -> Error {
    Error::input(format!(
        "from {} it pays to go round a cycle for ever, so without a discount the value is unbounded",
        numbered("state", state)
    ))
}
