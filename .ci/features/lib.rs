//! Cargo compiles a crate again, with all that depends on it, for each set of its features. This
//! crate has no code: its manifest asks for the union that CI's builds need.
