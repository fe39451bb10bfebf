//! What holds under the accurate scheme for any combination of features, on seeded random problems.

use downwind::ndarray::ArrayD;
use downwind::{Options, Problem, Solution};

use crate::Random;

const CASES: u64 = 48;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Aim {
    Discounted,
    Horizon,
    Stop,
    Time,
    Safety,
}

/// A problem in x and y. Its running cost lies between 0 and [`Case::DEAREST`], as do its payoffs.
#[derive(Debug, Clone)]
struct Case {
    aim: Aim,
    nodes: [usize; 2],
    numbers: [f64; 8],
    is_continuous: bool,
    is_game: bool,
    is_noisy: bool,
    has_modes: bool,
    has_obstacle: bool,
    is_uneven: bool,
}

/// One way to state a case.
#[derive(Clone, Copy)]
struct Statement {
    /// The units of x and of time.
    metre: f64,
    second: f64,
    /// What is added to the running cost.
    toll: f64,
    y_is_first: bool,
}

const PLAIN: Statement = Statement { metre: 1.0, second: 1.0, toll: 0.0, y_is_first: false };

impl Case {
    const DEAREST: f64 = 10.0;
    const DISCOUNT: f64 = 0.25;
    const HORIZON: f64 = 1.5;

    fn draw(seed: u64) -> Self {
        let mut random = Random(seed);
        let aim =
            [Aim::Discounted, Aim::Horizon, Aim::Stop, Aim::Time, Aim::Safety, Aim::Discounted]
                [seed as usize % 6];
        let [continuous, game, noisy, modes, obstacle, uneven] =
            [(); 6].map(|()| random.unit() < 0.3);
        Self {
            aim,
            nodes: [(); 2].map(|()| 12 + random.below(12)),
            numbers: [(); 8].map(|()| 2.0 * random.unit() - 1.0),
            is_continuous: continuous && !game,
            is_game: game,
            is_noisy: noisy && aim != Aim::Safety,
            has_modes: modes && aim != Aim::Safety,
            has_obstacle: obstacle && aim != Aim::Safety,
            is_uneven: uneven,
        }
    }

    fn problem(&self, Statement { metre, second, toll, y_is_first }: Statement) -> Problem {
        let Self { nodes: [across, along], numbers: [a, b, c, d, e, f, g, h], .. } = self;
        let scale = if self.is_uneven { ", scale = 'log'" } else { "" };
        let mut states = [
            format!(
                "states.X = {{ min = {}, max = {}, nodes = {across} }}\n",
                -1.1 * metre,
                0.97 * metre
            ),
            format!("states.Y = {{ min = 1, max = 3.03, nodes = {along}{scale} }}\n"),
        ];
        states.rotate_left(y_is_first.into());
        let when = |holds: bool, text: String| if holds { text } else { String::new() };
        let running = format!(
            "minimize = '(min((x - 0.3*{e})^2 + 3*(y - 0.3*{f})^2 + 4*(x + y > 0.7 + 0.2*{g}), 9) + u^2 + {toll})/{second}'"
        );
        let discount = format!("discount = {}", Self::DISCOUNT / second);
        let objective = match self.aim {
            Aim::Discounted => format!("{running}\n{discount}"),
            Aim::Horizon => format!(
                "{running}\nhorizon = {}\nterminal = 'min(40*x^2, 10)'",
                Self::HORIZON * second
            ),
            Aim::Stop => format!(
                "{running}\n{discount}\nstop = '2 + sin(3*x + y) + {}'",
                toll / Self::DISCOUNT
            ),
            Aim::Time => {
                format!("reach = 'hypot(x - 0.3*{e}, y - 0.3*{f}) <= 0.31'\nboundary = 'clamp'")
            }
            Aim::Safety => format!("stay = 'hypot(x - 0.2*{e}, y - 0.2*{f}) <= 0.7'"),
        };
        let text = [
            states.concat(),
            when(
                self.has_modes,
                format!(
                    "modes.m = {{ values = [0.5, 1], rates = [[0, {0}], [{0}, 0]] }}\n",
                    0.7 / second
                ),
            ),
            format!(
                "controls.u = {{ min = -1, max = 1{} }}\n",
                when(!self.is_continuous, ", count = 7".into())
            ),
            when(self.is_game, "disturbances.w = [-0.1, 0.13]\n".into()),
            format!("definitions = {{ x = 'X/{metre}', y = 'Y - 2' }}\n"),
            format!(
                "dynamics.X = '({a}*x + (1 + 0.5*{b})*y{})*{}'\n",
                when(self.is_game, " + w".into()),
                metre / second
            ),
            format!(
                "dynamics.Y = '({c}*sin(2*x) + {d}*y + 1.5*u{})/{second}'\n",
                when(self.has_modes, "*m".into())
            ),
            when(
                self.is_noisy,
                format!(
                    "noise = [{{ X = {}, Y = {} }}]\n",
                    0.1 * h * metre / second.sqrt(),
                    0.2 / second.sqrt()
                ),
            ),
            format!("[objective]\n{objective}\n"),
            when(self.has_obstacle, format!("avoid = 'hypot(x + 0.7, y - 0.6*{g}) < 0.21'")),
        ];
        Problem::from_toml(&text.concat()).unwrap()
    }

    /// The time of a least time, and otherwise the value, as [`PLAIN`] would have it.
    fn answer(&self, statement: Statement) -> (ArrayD<f64>, Solution) {
        let solution = crate::solve(&self.problem(statement));
        let lasting = if self.aim == Aim::Horizon { Self::HORIZON } else { 1.0 / Self::DISCOUNT };
        let mut answer = match self.aim {
            Aim::Time => solution.time().unwrap() / statement.second,
            Aim::Safety => solution.value().to_owned(),
            _ => &solution.value() - statement.toll * lasting,
        };
        answer.swap_axes(0, statement.y_is_first.into());
        (answer, solution)
    }
}

#[test]
fn rows_are_chances_and_every_iterate_stays_within_what_the_costs_allow() {
    for case in (0..CASES).map(Case::draw) {
        let [least, most] = match case.aim {
            Aim::Discounted | Aim::Stop => [0.0, Case::DEAREST / Case::DISCOUNT],
            Aim::Horizon => [0.0, Case::DEAREST * (1.0 + Case::HORIZON)],

            Aim::Time => [0.0, 1.0],
            Aim::Safety => [f64::NEG_INFINITY, 0.7],
        };
        // What may meet an obstacle is charged for that.
        let most = if case.has_obstacle && case.aim != Aim::Time { f64::INFINITY } else { most };
        let limits = if case.aim == Aim::Horizon { &[10_000][..] } else { &[1, 2, 4, 10_000] };
        for &limit in limits {
            let solution =
                case.problem(PLAIN).solve(&Options::default().max_iterations(limit)).unwrap();
            let (transition, _) = solution.system();
            transition.check_compressed_structure().unwrap();
            for row in transition.outer_iterator() {
                assert!(row.data().iter().all(|&weight| weight >= 0.0), "{case:?}");
                assert!(row.data().iter().sum::<f64>() <= 1.0 + 1e-12, "{case:?}: {row:?}");
            }
            // An evaluation that is cut short is not exact.
            let slack = if solution.report().converged { 1e-7 } else { 1e-2 };
            let stray = solution
                .value()
                .into_iter()
                .find(|&&value| !(least - slack..=most + slack).contains(&value));
            assert_eq!(stray, None, "{case:?}, after {limit}");
        }
    }
}

#[test]
fn units_the_order_of_the_axes_and_a_constant_cost_change_nothing_else() {
    for case in (0..CASES).map(Case::draw) {
        let (plain, solution) = case.answer(PLAIN);
        let others = [
            Statement { metre: 370.0, second: 0.013, ..PLAIN },
            Statement { y_is_first: true, ..PLAIN },
            // What a failure is charged depends on the costs.
            Statement { toll: if case.has_obstacle { 0.0 } else { -37.0 }, ..PLAIN },
        ];
        for (number, statement) in others.into_iter().enumerate() {
            let (other, _) = case.answer(statement);
            let gaps: Vec<f64> = plain
                .iter()
                .zip(&other)
                .map(|(a, b)| (a - b).abs())
                .filter(|gap| gap.is_finite())
                .collect();
            let lone =
                plain.iter().zip(&other).filter(|(a, b)| a.is_finite() != b.is_finite()).count();
            // Rounding may tip a tie, and the passes then end a little elsewhere.
            let share = gaps.iter().sum::<f64>()
                / gaps.len() as f64
                / solution.report().grid_error.unwrap();
            // Under a horizon a toll is a trend in time, which steps with jumps follow only to their order.
            let most = if statement.toll != 0.0 && case.aim == Aim::Horizon && case.has_modes {
                2.0
            } else {
                0.15
            };
            assert!(
                share <= most && lone == 0,
                "{case:?}, statement {number}: {share} of the estimate, and {lone} nodes"
            );
        }
    }
}

#[test]
fn a_solution_is_the_same_after_it_is_saved_and_loaded() {
    for case in (0..CASES).map(Case::draw) {
        let (_, solution) = case.answer(PLAIN);
        let folder = tempfile::tempdir().unwrap();
        solution.save(folder.path()).unwrap();
        let loaded = Solution::load(folder.path()).unwrap();
        let whole = |own: &Solution| {
            let point = &[0.2, 1.9, 1.0][..own.report().axes.len()];
            let arrays = format!(
                "{:?}",
                [own.value(), own.control().view(), own.grid_error().unwrap()].map(Vec::from_iter)
            );
            (
                arrays,
                own.report().warnings.clone(),
                own.value_at(point).unwrap(),
                own.control_at(point),
                own.system(),
            )
        };
        assert!(whole(&loaded) == whole(&solution), "{case:?}");
    }
}
