//! The choices that have names: of a method, an evaluator and a scheme.

use std::fmt;
use std::str::FromStr;

use downwind_outer::Iterate;
use downwind_solver::evaluate::Strategy;
use downwind_solver::iterate::Update;
use downwind_solver::{Error, Evaluator};

/// Defines an enum whose variants have names, for parsing and printing.
macro_rules! named {
    ($(#[$meta:meta])* $type:ident, $noun:literal, { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
        #[non_exhaustive]
        pub enum $type { $($(#[$doc])* $variant,)* }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name,)* })
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                match name {
                    $($name => Ok(Self::$variant),)*
                    _ => Err(Error::input(format!("unknown {} `{name}`{}", $noun, downwind_formats::suggestion(name, [$($name),*])))),
                }
            }
        }
    };
}

named! {
    /// The outer iteration.
    Method, "method", {
        /// Policy iteration on nested grids, each started from the one below
        Multilevel = "multilevel",
        /// The paper's accelerated PI: VI on one coarse grid, then PI
        Api = "api",
        /// Policy iteration
        Pi = "pi",
        /// Value iteration
        Vi = "vi",
        /// Accelerated monotone value iteration
        Amvi = "amvi",
        /// Gauss-Seidel value iteration
        Gsvi = "gsvi",
    }
}

named! {
    /// A built-in evaluator without settings. A [`Strategy`] may have some.
    EvaluatorKind, "evaluator", {
        /// Chooses by the structure of each matrix
        Auto = "auto",
        /// LU by strongly connected components
        Lu = "lu",
        /// GMRES with ILU(0) in flow order
        Gmres = "gmres",
        /// Fixed-point sweeps, as in the paper
        Sweeps = "sweeps",
        /// BiCGStab with ILU(0) in flow order
        Bicgstab = "bicgstab",
    }
}

named! {
    /// How a problem is made discrete.
    Scheme, "scheme", {
        /// Of second order, with a step of its own for each node and control
        Accurate = "accurate",
        /// Of first order, with one step for all, as in the paper
        Paper = "paper",
    }
}

impl Method {
    /// What it iterates on the finest grid.
    pub(crate) fn iterate(self) -> Iterate {
        match self {
            Self::Multilevel | Self::Api | Self::Pi => Iterate::Policy,
            Self::Vi => Iterate::Value(Update::Jacobi),
            Self::Amvi => Iterate::Value(Update::Monotone),
            Self::Gsvi => Iterate::Value(Update::GaussSeidel),
        }
    }

    /// Whether it evaluates policies.
    pub(crate) fn evaluates(self) -> bool {
        self.iterate() == Iterate::Policy
    }
}

impl EvaluatorKind {
    /// A new evaluator of this kind.
    pub fn create(self) -> Box<dyn Evaluator> {
        Strategy::from(self).create()
    }
}

impl From<EvaluatorKind> for Strategy {
    fn from(kind: EvaluatorKind) -> Self {
        kind.to_string().parse().expect("each kind is a strategy without settings")
    }
}
