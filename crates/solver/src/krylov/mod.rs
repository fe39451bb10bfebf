//! Iterations that combine their earlier steps, on any operator that is near the identity.

mod aim;
mod anderson;
mod bicgstab;
mod gmres;
mod method;

pub(crate) use self::aim::Aim;
pub(crate) use self::anderson::Anderson;
pub(crate) use self::method::Krylov;
