//! Fitting a power law.

/// The slope of the least-squares line through the logarithms of `points`, if they determine one.
pub(super) fn log_slope(points: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (xs, ys): (Vec<f64>, Vec<f64>) = points.map(|(x, y)| (x.ln(), y.ln())).unzip();
    let mean = xs.iter().sum::<f64>() / xs.len() as f64;
    let spread: f64 = xs.iter().map(|x| (x - mean).powi(2)).sum();
    let slope = xs.iter().zip(&ys).map(|(x, y)| (x - mean) * y).sum::<f64>() / spread;
    (spread > 1e-12 && slope.is_finite()).then_some(slope)
}
