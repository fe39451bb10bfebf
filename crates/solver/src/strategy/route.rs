//! The ways that one evaluation took, one after another.

use std::fmt;
use std::str::FromStr;

use super::leg::Leg;
use super::names::Scheme;
use crate::error::Error;

/// What evaluated a policy. It prints as an evaluator with its settings, which would do the same work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Route([Option<Leg>; Self::LONGEST]);

impl Route {
    const LONGEST: usize = 4;
    /// It stands for any route that cannot be written, since it would take that route again.
    pub(crate) const AUTO: Self = Self::of(Leg::of(Scheme::Auto));
    pub(crate) const LU: Self = Self::of(Leg::of(Scheme::Lu));

    pub(crate) const fn of(leg: Leg) -> Self {
        Self([Some(leg), None, None, None])
    }

    pub(crate) fn legs(&self) -> impl DoubleEndedIterator<Item = Leg> + use<> {
        self.0.into_iter().flatten()
    }

    /// Its leg, if it has but one.
    pub(crate) fn single(&self) -> Option<Leg> {
        self.0[0].filter(|_| self.0[1].is_none())
    }

    /// The route of these legs, of which there is at least one.
    pub(crate) fn along(legs: impl IntoIterator<Item = Leg>) -> Self {
        let mut legs = legs.into_iter();
        let route = Self(std::array::from_fn(|_| legs.next()));
        if legs.next().is_none() { route } else { Self::AUTO }
    }

    /// This one, and then the ways of a `later` solve that it did not take itself.
    pub(crate) fn then(self, later: Self) -> Self {
        let way = |leg: Leg| Leg { count: None, ..leg };
        let is_new = |leg: &Leg| self.legs().all(|own| way(own) != way(*leg));
        // Nothing follows a leg that cannot fail.
        match self.legs().next_back() {
            Some(Leg { scheme: Scheme::Auto | Scheme::Lu, .. }) => self,
            _ => Self::along(self.legs().chain(later.legs().filter(is_new))),
        }
    }
}

impl FromStr for Route {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut rest = Some(text);
        let mut route = Self([None; Self::LONGEST]);
        for place in &mut route.0 {
            let Some(text) = rest else { break };
            let leg;
            (leg, rest) = Leg::parse(text)?;
            *place = Some(leg);
        }
        match rest {
            None => Ok(route),
            Some(_) => {
                Err(Error::input(format!("`then` joins at most {} evaluators", Self::LONGEST)))
            }
        }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let legs: Vec<String> = self.legs().map(|leg| leg.to_string()).collect();
        f.pad(&legs.join(":then="))
    }
}

impl fmt::Debug for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl serde::Serialize for Route {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
