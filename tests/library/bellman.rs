//! Equations that a user's own code improves.

use downwind::{
    Bellman, Comparison, Discount, Equation, Error, Matrix, Method, Options, Regime, convergence,
};

use crate::{assert_near, matrix, refusal};

/// Each state is left for the first one at a rate a of one's choice, and costs `sign` × (its number + a²/2) until then.
/// With the discount ρ its value is `sign` × (√(ρ² + 2 number) − ρ).
struct Escape {
    sign: f64,
    rate: f64,
}

impl Bellman for Escape {
    fn discount(&self) -> Discount {
        Discount::Rate(self.rate)
    }

    fn improve(&self, value: &[f64]) -> Result<(Matrix, Vec<f64>), Error> {
        let effort = |i: usize| (self.sign * (value[i] - value[0])).max(0.0);
        let entries = (0..value.len()).flat_map(|i| [(i, i, -effort(i)), (i, 0, effort(i))]);
        let cost = (0..value.len()).map(|i| self.sign * (i as f64 + 0.5 * effort(i).powi(2)));
        Ok((matrix((value.len(), value.len()), entries), cost.collect()))
    }
}

#[test]
fn a_cost_and_a_reward_are_solved_within_the_bound() {
    for sign in [1.0, -1.0] {
        let equation = Equation::new(Escape { sign, rate: 0.3 }, &[0.0; 20]).unwrap();
        let truth =
            Vec::from_iter((0..20).map(|i| sign * ((0.09 + 2.0 * f64::from(i)).sqrt() - 0.3)));
        let methods = [
            Options::default(),
            Options::default().method(Method::Vi),
            Options::default().anderson(4),
        ];
        for options in methods.into_iter().chain([Options::default().tolerance(0.1)]) {
            let solved = equation.solve(&options).unwrap();
            assert!(
                solved.report.converged
                    && crate::distance(&solved.value, &truth) <= solved.report.error_bound
            );
        }
        assert_near(&equation.solve(&Options::default()).unwrap().value[1..], &truth[1..], 1e-8);
    }
}

#[test]
fn both_studies_take_it() {
    let equation = Equation::new(Escape { sign: 1.0, rate: 0.3 }, &[0.0; 20]).unwrap();
    let study = convergence(&equation, &Options::default()).unwrap();
    assert!(study.regime == Regime::Quadratic, "{study}");
    let runs = Comparison::new(&equation).repeats(1).run().unwrap().runs;
    assert!(
        runs.len() == 3 && runs.iter().all(|run| run.report.converged && run.agrees == Some(true))
    );
}

/// Gives this, whatever the value.
struct Fixed(Discount, Vec<(usize, usize, f64)>, Vec<f64>);

impl Bellman for Fixed {
    fn discount(&self) -> Discount {
        self.0
    }

    fn improve(&self, _: &[f64]) -> Result<(Matrix, Vec<f64>), Error> {
        Ok((matrix((2, 2), self.1.clone()), self.2.clone()))
    }
}

#[test]
fn what_is_no_generator_or_transition_matrix_is_refused_by_its_row() {
    let solved = |own: Fixed| Equation::new(own, &[0.0; 2])?.solve(&Options::default());
    let (rate, factor) = (Discount::Rate(1.0), Discount::Factor(0.5));
    assert_near(
        &solved(Fixed(factor, vec![(0, 1, 1.0), (1, 1, 1.0)], vec![1.0, 2.0])).unwrap().value,
        &[3.0, 4.0],
        1e-12,
    );
    for (own, cause) in [
        (
            Fixed(rate, vec![(1, 0, -1.0), (1, 1, 1.0)], vec![1.0; 2]),
            "at the start: row 2 (index 1) of the generator has a negative rate",
        ),
        (Fixed(rate, vec![(0, 1, 1.0)], vec![1.0; 2]), "sums to 1.0"),
        (Fixed(factor, vec![(0, 0, 1.5)], vec![1.0; 2]), "row 1"),
        (Fixed(rate, vec![], vec![1.0, f64::NAN]), "the cost is NaN in row 2"),
        (Fixed(rate, vec![], vec![1.0]), "the cost has 1 entries"),
        (Fixed(Discount::Factor(1.0), vec![], vec![]), "below 1"),
        (Fixed(Discount::Rate(0.0), vec![], vec![]), "above 0"),
    ] {
        let message = refusal(solved(own));
        assert!(message.contains(cause), "{message}");
    }
}

/// No best policy is behind it: V = c + V/2 holds at 10 and at 20.
struct Fickle;

impl Bellman for Fickle {
    fn discount(&self) -> Discount {
        Discount::Factor(0.5)
    }

    fn improve(&self, value: &[f64]) -> Result<(Matrix, Vec<f64>), Error> {
        Ok((Matrix::eye(1), vec![if value[0] == 10.0 { 5.0 } else { 10.0 }]))
    }
}

#[test]
fn runs_that_differ_by_more_than_their_bounds_are_flagged() {
    let comparison =
        Comparison::new(&Equation::new(Fickle, &[0.0]).unwrap()).methods(&[Method::Vi, Method::Pi]);
    let compared = comparison.evaluators(&[downwind::EvaluatorKind::Lu]).repeats(1).run().unwrap();
    assert_eq!([compared.runs[0].agrees, compared.runs[1].agrees], [Some(true), Some(false)]);
    assert!(compared.warnings.len() == 1 && compared.warnings[0].contains("pi + lu is 10.0 from"));
    assert!(compared.to_string().contains("beyond the bounds"));
}
