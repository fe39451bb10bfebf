//! Picking one array from a file that holds several.

use super::input::Result;
use crate::error::suggestion;

/// Which of the arrays `names` is meant.
pub(super) fn pick(names: &[String], member: Option<&str>) -> Result<usize> {
    match (member, names) {
        (_, []) => Err("the file holds no numeric array".into()),
        (None, [_]) => Ok(0),
        (None, [first, ..]) => Err(format!(
            "the file holds several arrays ({}); pick one as in FILE:{first}",
            names.join(", ")
        )
        .into()),
        (Some(member), _) => (names.iter().position(|name| name == member)).ok_or_else(|| {
            format!(
                "the file has no array `{member}`{}",
                suggestion(member, names.iter().map(String::as_str))
            )
            .into()
        }),
    }
}
