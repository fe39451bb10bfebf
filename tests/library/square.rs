//! `spsolve` on matrices of every kind.

use downwind::ndarray::{Array2, array};
use downwind::{Chain, Error, Evaluated, Options};

use crate::{assert_near, matrix, refusal, sparse};

fn spsolve(dense: Array2<f64>, b: &[f64]) -> Result<Evaluated, Error> {
    downwind::spsolve(sparse(dense).view(), b, &Options::default())
}

#[test]
fn an_overloaded_queue_takes_its_astronomical_time_to_empty() {
    // The time to fall from level i is (1 + 7 × that from level i + 1)/3.
    let falls = (0..60).scan(0.0, |time: &mut f64, _| {
        *time = (1.0 + 7.0 * *time) / 3.0;
        Some(*time)
    });
    let truth: f64 = falls.sum();
    assert_near(&[truth], &[5.2431e21], 1e-5);
    // In tenths, the rows miss their balance by rounding.
    for unit in [1.0, 0.1, -1.0] {
        let diagonal = (0..60).map(|i| (i, i, if i < 59 { 10.0 } else { 3.0 }));
        let entries = diagonal.chain((1..60).flat_map(|i| [(i, i - 1, -3.0), (i - 1, i, -7.0)]));
        let queue = matrix((60, 60), entries.map(|(i, j, entry)| (i, j, unit * entry)));
        let found = downwind::spsolve(queue.view(), &[unit; 60], &Options::default()).unwrap();
        assert_near(&found.value[59..], &[truth], 1e-12);
        assert!(
            found.report.relative_error_bound.unwrap() < 1e-10 && found.report.warnings.is_empty()
        );
    }
}

#[test]
fn an_m_matrix_is_known_whatever_the_signs_of_its_rows_and_the_units_of_its_columns() {
    let plain = Array2::<f64>::eye(2) - array![[1.02 * 0.1, 1.02 * 0.9], [0.95 * 0.1, 0.95 * 0.9]];
    // The mean m = 0.1 x + 0.9 y solves m = 1 + (0.102 + 0.855) m.
    let truth = [1.0 + 1.02 / 0.043, 1.0 + 0.95 / 0.043];
    for (signs, units) in [([1.0, 1.0], [1.0, 1.0]), ([-1.0, 3.0], [1e-6, 1e5])] {
        let scaled = Array2::from_shape_fn((2, 2), |(i, j)| signs[i] * plain[[i, j]] * units[j]);
        assert!(Chain::from_m_matrix(sparse(scaled.clone()).view()).is_ok());
        let found = spsolve(scaled, &signs).unwrap();
        assert_near(&found.value, &[truth[0] / units[0], truth[1] / units[1]], 1e-12);
        assert!(found.report.relative_error_bound.unwrap() < 1e-8);
    }
}

#[test]
fn the_forward_equation_is_solved_however_its_scale_is_fixed() {
    let forward = array![[-1.0, 1.0, 0.0], [2.0, -5.0, 3.0], [0.0, 0.25, -0.25]].reversed_axes();
    let shares = [2.0 / 15.0, 1.0 / 15.0, 12.0 / 15.0];
    for sign in [1.0, -1.0] {
        for (row, total) in [
            (array![1.0, 1.0, 1.0], 1.0),
            (array![1.0, 0.0, 0.0], shares[0]),
            (array![0.0, 0.0, 5.0], 4.0),
        ] {
            let mut replaced: Array2<f64> = sign * &forward;
            replaced.row_mut(0).assign(&row);
            let found = spsolve(replaced, &[total, 0.0, 0.0]).unwrap();
            assert_near(&found.value, &shares, 1e-14);
            assert!(found.report.relative_error_bound.is_some());
        }
    }
    let shifted = spsolve(1e-12 * Array2::eye(3) - &forward, &[1e-12, 0.0, 0.0]).unwrap().value;
    assert_near(&shifted, &shares, 1e-3);
    assert!(refusal(spsolve(forward, &[1.0, 0.0, 0.0])).contains("singular"));
}

#[test]
fn any_other_matrix_is_factored_with_pivoting() {
    let found = spsolve(
        array![[0.0, 2.0, 1.0], [1e-20, -1e-20, 0.0], [3.0, 0.0, -4.0]],
        &[7.0, -1e-20, -9.0],
    )
    .unwrap();
    assert_near(&found.value, &[1.0, 2.0, 3.0], 1e-14);
    assert!(found.report.notes[0].contains("estimate") && found.report.warnings.is_empty());
    // This has the signs of an M-matrix, and is none.
    assert_near(
        &spsolve(array![[1.0, -2.0], [-3.0, 4.0]], &[1.0, 2.0]).unwrap().value,
        &[-4.0, -2.5],
        1e-14,
    );
    let hilbert = Array2::from_shape_fn((10, 10), |(i, j)| 1.0 / (i + j + 1) as f64);
    assert!(spsolve(hilbert, &[1.0; 10]).unwrap().report.warnings[0].contains("ill-conditioned"));
}

#[test]
fn a_singular_matrix_is_called_so() {
    for (dense, cause) in [
        (array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]], "no digit"),
        (array![[1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 1.0]], "no digit"),
        (
            array![[1.0, 2.0, 0.0], [4.0, 5.0, 0.0], [7.0, 8.0, 0.0]],
            "column 3 (index 2) is all zeros",
        ),
        (array![[1.0, 0.0, 0.0], [2.0, 0.0, 0.0], [7.0, 8.0, 9.0]], "singular"),
        (array![[0.3, -0.1, -0.2], [-0.7, 0.7, 0.0], [0.0, -1.0, 1.0]], "closed class"),
    ] {
        for b in [[1.0, 2.0, 3.0], [0.0; 3]] {
            let message = refusal(spsolve(dense.clone(), &b));
            assert!(message.contains("singular") && message.contains(cause), "{message}");
        }
    }
}
