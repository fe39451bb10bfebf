//! The three phases of policy iteration, each alone: `cargo bench`.

mod cases;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use downwind::{Chain, EvaluatorKind, Matrix, Options};
use downwind_grid::Isa;

const CASES: [(&str, usize); 3] =
    [("van-der-pol", 321), ("eikonal-2d-point", 321), ("heat-pod", 41)];

fn phases(criterion: &mut Criterion) {
    for (name, nodes) in CASES {
        let mut group = criterion.benchmark_group(format!("{name}-{nodes}"));
        let (mut operator, value) = cases::solved(name, nodes);
        let mut next = vec![0.0; value.len()];
        let mut action = vec![0; value.len()];
        group.sample_size(10).throughput(Throughput::Elements(value.len() as u64));
        for isa in Isa::available() {
            operator =
                downwind_grid::Operator::new(operator.discretisation().clone().with_isa(isa));
            group.bench_function(format!("improve/{}", isa.name()), |b| {
                b.iter(|| operator.improve(&value, &mut next, &mut action, &mut Vec::new()))
            });
        }
        operator.improve(&value, &mut next, &mut action, &mut Vec::new());
        let mut transition = Matrix::zero((0, 0));
        let mut cost = Vec::new();
        operator.assemble(&action, &[], None, &mut transition, &mut cost);
        group.bench_function("assemble", |b| {
            b.iter(|| operator.assemble(&action, &[], None, &mut transition, &mut cost))
        });
        let chain =
            Chain::new(transition.view(), operator.discretisation().discount_factor()).unwrap();
        for kind in
            [EvaluatorKind::Sweeps, EvaluatorKind::Lu, EvaluatorKind::Gmres, EvaluatorKind::Auto]
        {
            group.bench_function(format!("evaluate/{kind}"), |b| {
                b.iter(|| chain.evaluate(&cost, &Options::default().evaluator(kind)).unwrap())
            });
        }
    }
}

fn plain_loop(criterion: &mut Criterion) {
    let (_, value) = cases::solved("van-der-pol", 321);
    let mut next = vec![0.0; value.len()];
    let mut action = vec![0; value.len()];
    criterion.bench_function("van-der-pol-321/improve/by-hand", |b| {
        b.iter(|| cases::plain_van_der_pol(321, &value, &mut next, &mut action))
    });
}

criterion_group!(benches, phases, plain_loop);
criterion_main!(benches);
