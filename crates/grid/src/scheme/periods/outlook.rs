//! What the scheme takes from a lagged iterate, or before a horizon from the next period.

use std::borrow::Cow;
use std::iter::repeat_n;
use std::sync::{Arc, OnceLock};

use super::discretisation::Discrete;
use super::margins::Margins;
use crate::mesh::{Mesh, Surface};

/// The scheme with its correction.
#[derive(Clone)]
pub(crate) struct Outlook {
    pub scheme: Arc<Discrete>,
    /// The lagged iterate, which is zero where it would be infinite. Without a correction it is empty.
    pub lagged: Vec<f64>,
    /// The bends of the mean value after the modes have moved.
    pub ahead: Surface,
    /// The margins of the next states.
    pub margins: Margins,
    /// Before a horizon: that mean itself.
    later: Vec<f64>,
    /// The lagged iterate with its infinities, and its own bends once a point's value has been asked for.
    present: (Vec<f64>, OnceLock<Surface>),
    /// Where controls are continuous: those from which a search starts, or none.
    pub controls: Vec<f64>,
}

impl Outlook {
    /// Without a lagged iterate.
    pub fn new(scheme: Arc<Discrete>) -> Self {
        let later = scheme.later.as_ref().map_or(Vec::new(), |own| scheme.expected(own));
        let ahead = match (&scheme.later, scheme.doom.len()) {
            (Some(_), _) => Surface::new(&scheme.rulers, &later),
            (None, 0) => Surface::default(),
            (None, _) => Surface::flat(
                &scheme.expected(&scheme.stranding(repeat_n(0.0, scheme.domain.len()))),
            ),
        };
        Self {
            margins: scheme
                .doom_after(1)
                .map(|own| scheme.margins_after(&own.least))
                .unwrap_or_default(),
            scheme,
            lagged: Vec::new(),
            ahead,
            later,
            present: Default::default(),
            controls: Vec::new(),
        }
    }

    /// Takes the correction from `lagged`.
    pub fn lag(&mut self, lagged: &[f64]) {
        let whole = self.scheme.stranding(lagged.iter().copied());
        if self.scheme.later.is_none() {
            self.ahead = Surface::new(&self.scheme.rulers, &self.scheme.expected(&whole));
        }
        self.lagged = whole.iter().map(|&own| if own.is_finite() { own } else { 0.0 }).collect();
        self.present = (whole, OnceLock::new());
    }

    /// The values that a foot takes between the nodes, where the present one is `value`.
    pub fn onward(&self, value: &[f64]) -> Cow<'_, [f64]> {
        if self.later.is_empty() {
            self.scheme.expected(value).into()
        } else {
            self.later[..].into()
        }
    }

    /// The interpolant of `value` at a point, with the bends of the lagged iterate.
    pub fn interpolate(&self, value: &[f64], point: &[f64]) -> f64 {
        let (whole, surface) = &self.present;
        let rulers = &self.scheme.rulers;
        let (base, sides) = self.scheme.locate(point);
        let bent =
            || if whole.is_empty() { Surface::default() } else { Surface::new(rulers, whole) };
        surface.get_or_init(bent).at(base, &sides[..rulers.len()], value)
    }

    /// The interpolant of `value` at the nodes of another mesh, with its own bends.
    pub fn resample(&self, value: &[f64], mesh: &Mesh) -> Vec<f64> {
        let Self { scheme, .. } = self;
        let surface = Surface::new(&scheme.rulers, &scheme.stranding(value.iter().copied()));
        let ticks = mesh.ticks();
        let mut point = vec![0.0; ticks.len()];
        let at = |node: usize| {
            point
                .iter_mut()
                .zip(&ticks)
                .zip(mesh.indices(node))
                .for_each(|((x, ticks), index)| *x = ticks[index]);
            let (base, sides) = scheme.locate(&point);
            surface.at(base, &sides[..scheme.rulers.len()], value)
        };
        (0..mesh.len).map(at).collect()
    }
}
