//! The words of a strategy.

use crate::error::Error;

/// One of a few choices, each with a name.
pub(crate) trait Named: Copy + PartialEq + 'static {
    /// What an error calls such a choice.
    const NOUN: &str;
    const ALL: &[Self];

    fn name(self) -> &'static str;

    /// The one of the `allowed` that has this name. The error lists them.
    fn among(name: &str, allowed: &[Self], context: &str) -> Result<Self, Error> {
        let names: Vec<&str> = allowed.iter().map(|choice| choice.name()).collect();
        let place = names.iter().position(|&known| known == name).ok_or_else(|| {
            let (noun, choices) = (Self::NOUN, names.join(", "));
            let typed: String = name.to_lowercase().chars().take(64).collect();
            let distance = |known: &&&str| strsim::osa_distance(&typed, known);
            let nearest = names
                .iter()
                .min_by_key(distance)
                .filter(|own| distance(own) <= 1 + typed.len() / 3);
            let hint = nearest.map_or("; the".into(), |own| format!("; did you mean `{own}`? The"));
            Error::input(format!("unknown {noun} `{name}`{context}{hint} choices are {choices}"))
        })?;
        Ok(allowed[place])
    }

    fn parse(name: &str) -> Result<Self, Error> {
        Self::among(name, Self::ALL, "")
    }
}

macro_rules! named {
    ($(#[$meta:meta])* $type:ident, $noun:literal, { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum $type { $($(#[$doc])* $variant,)* }

        impl Named for $type {
            const NOUN: &str = $noun;
            const ALL: &[Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

named! {
    /// An iteration, a direct solve, or the planner's choice of one.
    Scheme, "evaluator", {
        Auto = "auto",
        Lu = "lu",
        Gmres = "gmres",
        Bicgstab = "bicgstab",
        Sweeps = "sweeps",
    }
}

named! {
    /// What may follow a colon.
    Key, "setting", {
        Preconditioner = "preconditioner",
        Coarsening = "coarsening",
        Ordering = "ordering",
        Reuse = "reuse",
        Restart = "restart",
        Anderson = "anderson",
        Count = "count",
        Then = "then",
    }
}

named! {
    /// A built-in preconditioner.
    Kind, "preconditioner", {
        None = "none",
        Jacobi = "jacobi",
        GaussSeidel = "gauss-seidel",
        Ilu = "ilu",
        /// An incomplete LU that changes only the diagonal.
        Dilu = "dilu",
        Multigrid = "multigrid",
        /// Solves for the constant vector alone.
        Shift = "shift",
    }
}

named! {
    /// How a multigrid merges states.
    Coarsening, "coarsening", {
        Lattice = "lattice",
        Aggregation = "aggregation",
    }
}

named! {
    /// An order of the states.
    Ordering, "ordering", {
        Flow = "flow",
        Natural = "natural",
        Random = "random",
        /// Flow order within each half of the states, with the entries between the two left out.
        Halves = "halves",
        /// Flow order, with each strongly connected component solved before the next.
        Components = "components",
        /// A copy is numbered by the distance from one state, and then solved in the usual order.
        Outward = "outward",
        /// Whichever of the next three takes the least work.
        LeastFill = "least-fill",
        MinimumDegree = "minimum-degree",
        Dissection = "dissection",
        Band = "band",
    }
}

named! {
    /// The value of a switch.
    Answer, "answer", {
        Yes = "yes",
        No = "no",
    }
}

impl Scheme {
    /// The settings that it takes.
    pub(super) fn keys(self) -> &'static [Key] {
        use Key::{Anderson, Coarsening, Count, Ordering, Preconditioner, Restart, Reuse, Then};
        match self {
            Self::Auto | Self::Lu => &[Ordering],
            Self::Gmres => &[Preconditioner, Coarsening, Ordering, Reuse, Restart, Count, Then],
            Self::Bicgstab => &[Preconditioner, Coarsening, Ordering, Reuse, Count, Then],
            Self::Sweeps => &[Preconditioner, Coarsening, Ordering, Reuse, Anderson, Count, Then],
        }
    }

    /// The orders that it takes.
    pub(super) fn orderings(self) -> &'static [Ordering] {
        use Ordering::{
            Band, Components, Dissection, Flow, Halves, LeastFill, MinimumDegree, Natural, Outward,
            Random,
        };
        match self {
            Self::Auto => &[Components, Outward],
            Self::Lu => {
                &[Flow, Natural, Random, LeastFill, MinimumDegree, Dissection, Band, Outward]
            }
            _ => &[Flow, Natural, Random, Halves, Components, Outward],
        }
    }
}
