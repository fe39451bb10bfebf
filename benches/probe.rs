//! The Rust side of benches/peers: it writes the peers' matrices, and times single calls.

mod cases;

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use downwind::ndarray::ArrayView1;
use downwind::{Chain, Matrix, Options};
use downwind_formats::array;
use downwind_formats::write::Staging;
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

/// As in the `downwind` command.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let seconds = match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["actions", name, nodes, folder] => {
            write_actions(name, nodes.parse().unwrap(), Path::new(folder))
        }
        ["evaluate", how, gamma, folder] => {
            evaluate(how, gamma.parse().unwrap(), Path::new(folder))
        }
        ["improve", name, nodes] => improve(name, nodes.parse().unwrap()),
        ["read", file] => best(|| array::read(Path::new(file), None).unwrap()).0,
        _ => return eprintln!("this program serves benches/peers/run"),
    };
    println!("{seconds}");
}

/// The best of up to five calls within half a second, as the peers get, and the last result.
fn best<T>(mut work: impl FnMut() -> T) -> (f64, T) {
    let started = Instant::now();
    let mut least = f64::INFINITY;
    for call in 1.. {
        let start = Instant::now();
        let result = black_box(work());
        least = least.min(start.elapsed().as_secs_f64());
        if call == 5 || started.elapsed().as_secs_f64() > 0.5 {
            return (least, result);
        }
    }
    unreachable!()
}

/// The row of every node and control, as CSR arrays. Returns the number of controls.
fn write_actions(name: &str, nodes: usize, folder: &Path) -> f64 {
    let (operator, _) = cases::solved(name, nodes);
    let actions = operator.discretisation().definition().actions();
    let mut offsets = vec![0];
    let mut columns = Vec::new();
    let mut weights = Vec::new();
    let mut costs = Vec::new();
    operator.visit_rows(0..operator.discretisation().mesh().len(), &mut |_, list| {
        for (cost, own_columns, own_weights) in list.rows().cycle().take(actions as usize) {
            columns.extend(own_columns.iter().map(|&j| j as i32));
            weights.extend_from_slice(own_weights);
            offsets.push(columns.len() as i32);
            costs.push(cost);
        }
    });
    let mut staging = Staging::new(folder).unwrap();
    for (name, indices) in [("offsets.npy", offsets), ("columns.npy", columns)] {
        staging.add_array(name, ArrayView1::from(&indices).into_dyn()).unwrap();
    }
    for (name, numbers) in [("weights.npy", weights), ("costs.npy", costs)] {
        staging.add_array(name, ArrayView1::from(&numbers).into_dyn()).unwrap();
    }
    staging.commit(&[]).unwrap();
    actions
}

/// One evaluation from the CSR matrix, checks and analysis included. The answer goes to answer.npy.
fn evaluate(how: &str, gamma: f64, folder: &Path) -> f64 {
    let transition =
        array::read(&folder.join("transition.npz"), None).unwrap().into_sparse().unwrap();
    let cost = array::read(&folder.join("cost.npy"), None).unwrap().into_dense().unwrap().values;
    let (seconds, value) = match how {
        "product" => {
            let mut product = vec![0.0; cost.len()];
            (
                best(|| {
                    downwind::sprs::prod::mul_acc_mat_vec_csr(
                        transition.view(),
                        &cost[..],
                        &mut product[..],
                    )
                })
                .0,
                product,
            )
        }
        "faer" => {
            let matrix =
                (&Matrix::eye(cost.len()) - &transition.map(|weight| gamma * weight)).to_csc();
            let (offsets, rows, entries) = matrix.view().into_raw_storage();
            let matrix = SparseColMatRef::new(
                SymbolicSparseColMatRef::new_checked(cost.len(), cost.len(), offsets, None, rows),
                entries,
            );
            best(|| {
                matrix
                    .sp_lu()
                    .unwrap()
                    .solve(faer::ColRef::from_slice(&cost))
                    .iter()
                    .copied()
                    .collect()
            })
        }
        kind => {
            let options = Options::default().evaluator(kind.parse().unwrap());
            best(|| {
                rayon::scope(|_| {
                    Chain::new(transition.view(), gamma)
                        .unwrap()
                        .evaluate(&cost, &options)
                        .unwrap()
                        .value
                })
            })
        }
    };
    let mut staging = Staging::new(folder).unwrap();
    staging.add_array("answer.npy", ArrayView1::from(&value).into_dyn()).unwrap();
    staging.commit(&[]).unwrap();
    seconds
}

/// One improvement on one thread, in seconds per node and control. `by-hand` is the plain loop.
fn improve(name: &str, nodes: usize) -> f64 {
    let by_hand = name == "by-hand";
    let (operator, value) = cases::solved(if by_hand { "van-der-pol" } else { name }, nodes);
    let mut next = vec![0.0; value.len()];
    let mut action = vec![0; value.len()];
    let (seconds, ()) =
        rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
            best(|| {
                if by_hand {
                    cases::plain_van_der_pol(nodes, &value, &mut next, &mut action)
                } else {
                    operator.improve(&value, &mut next, &mut action, &mut Vec::new())
                }
            })
        });
    assert!(
        downwind_solver::distance(&value, &next) < 1e-8,
        "the solved value is a fixed point of either loop"
    );
    seconds / (value.len() as f64 * operator.discretisation().definition().actions())
}
