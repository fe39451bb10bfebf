//! One iteration or direct solve, with its settings.

use std::fmt;
use std::ops::RangeInclusive;

use super::names::{Answer, Coarsening, Key, Kind, Named, Ordering, Scheme};
use crate::error::Error;

/// What is left open here, the planner chooses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Leg {
    pub scheme: Scheme,
    pub preconditioner: Option<Kind>,
    pub coarsening: Option<Coarsening>,
    pub ordering: Option<Ordering>,
    /// Whether a preconditioner may be kept for a later matrix in which few rows have changed.
    pub reuse: bool,
    /// The steps in a cycle of GMRES.
    pub restart: Option<u16>,
    /// The earlier sweeps that Anderson's method combines.
    pub anderson: Option<u16>,
    /// The number of sweeps, or the most steps of another iteration.
    pub count: Option<u32>,
}

impl Leg {
    pub const fn of(scheme: Scheme) -> Self {
        Self {
            scheme,
            preconditioner: None,
            coarsening: None,
            ordering: None,
            reuse: true,
            restart: None,
            anderson: None,
            count: None,
        }
    }

    pub fn with(self, preconditioner: Kind) -> Self {
        Self { preconditioner: Some(preconditioner), coarsening: None, ordering: None, ..self }
    }

    pub fn with_multigrid(self, coarsening: Coarsening) -> Self {
        Self { coarsening: Some(coarsening), ..self.with(Kind::Multigrid) }
    }

    pub fn ordered(self, ordering: Ordering) -> Self {
        Self { ordering: Some(ordering), ..self }
    }

    /// Reads a name and its settings, up to any `then`. Also returns what follows that.
    pub(super) fn parse(text: &str) -> Result<(Self, Option<&str>), Error> {
        let (name, mut rest) = first_word(text);
        let mut leg = Self::of(Scheme::parse(name)?);
        let mut seen = Vec::new();
        while let Some(settings) = rest {
            let setting;
            (setting, rest) = first_word(settings);
            let (key, value) = setting.split_once('=').unwrap_or((setting, ""));
            let key = Key::among(key.trim(), leg.scheme.keys(), &format!(" of {name}"))?;
            if seen.contains(&key) {
                return Err(Error::input(format!("`{}` is set twice", key.name())));
            }
            if key == Key::Then {
                return Ok((
                    leg.checked()?,
                    Some(settings.split_once('=').map_or("", |own| own.1)),
                ));
            }
            leg.set(key, value.trim())?;
            seen.push(key);
        }
        Ok((leg.checked()?, None))
    }

    fn set(&mut self, key: Key, value: &str) -> Result<(), Error> {
        let number = |range: RangeInclusive<u32>| {
            value.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
                let (name, least, most) = (key.name(), range.start(), range.end());
                Error::input(format!(
                    "`{name}` must be a whole number from {least} to {most}, and is `{value}`"
                ))
            })
        };
        match key {
            Key::Preconditioner => self.preconditioner = Some(Kind::parse(value)?),
            Key::Coarsening => self.coarsening = Some(Coarsening::parse(value)?),
            Key::Ordering => {
                let context = format!(" for {}", self.scheme.name());
                self.ordering = Some(Ordering::among(value, self.scheme.orderings(), &context)?);
            }
            Key::Reuse => {
                self.reuse = Answer::among(value, Answer::ALL, " to `reuse`")? == Answer::Yes;
            }
            Key::Restart => self.restart = Some(number(1..=10_000)? as u16),
            Key::Anderson => self.anderson = Some(number(0..=100)? as u16).filter(|&own| own > 0),
            Key::Count => self.count = Some(number(1..=1_000_000_000)?),
            Key::Then => {}
        }
        Ok(())
    }

    fn checked(self) -> Result<Self, Error> {
        let is_ilu =
            self.preconditioner.map_or(self.scheme != Scheme::Sweeps, |own| own == Kind::Ilu);
        let is_dilu = self.preconditioner == Some(Kind::Dilu);
        if self.coarsening.is_some() && self.preconditioner != Some(Kind::Multigrid) {
            Err(Error::input("`coarsening` goes with `preconditioner=multigrid`"))
        } else if self.ordering == Some(Ordering::Halves) && !is_ilu && !is_dilu {
            Err(Error::input("`ordering=halves` goes with `preconditioner=ilu` or `dilu`"))
        } else if is_dilu && matches!(self.ordering, Some(Ordering::Natural | Ordering::Random)) {
            Err(Error::input(
                "`preconditioner=dilu` follows the flow, and takes no natural or random order",
            ))
        } else {
            Ok(self)
        }
    }
}

/// The text before the first colon, and any after it.
fn first_word(text: &str) -> (&str, Option<&str>) {
    text.split_once(':').map_or((text.trim(), None), |(word, rest)| (word.trim(), Some(rest)))
}

impl fmt::Display for Leg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = [
            (Key::Preconditioner, self.preconditioner.map(Kind::name)),
            (Key::Coarsening, self.coarsening.map(Coarsening::name)),
            (Key::Ordering, self.ordering.map(Ordering::name)),
            (Key::Reuse, (!self.reuse).then_some(Answer::No.name())),
        ];
        let numbers = [
            (Key::Restart, self.restart.map(u32::from)),
            (Key::Anderson, self.anderson.map(u32::from)),
            (Key::Count, self.count),
        ];
        f.write_str(self.scheme.name())?;
        for (key, word) in words {
            word.map_or(Ok(()), |word| write!(f, ":{}={word}", key.name()))?;
        }
        for (key, number) in numbers {
            number.map_or(Ok(()), |number| write!(f, ":{}={number}", key.name()))?;
        }
        Ok(())
    }
}
