//! Reports as they are written.
//!
//! A record of the history can be copied freely, so it holds no list. A report keeps the traced residuals beside its
//! records, and in JSON each record has its own.

use serde::Serialize;
use serde_json::Value;

const RESIDUALS: &str = "inner_residuals";

/// What is written of a report. One without a trace is not copied, since it may have a million records.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Written<'a, T> {
    Plain(&'a T),
    Traced(Value),
}

impl<'a, T: Serialize> Written<'a, T> {
    pub fn new(content: &'a T, is_traced: bool) -> Self {
        if is_traced { Self::Traced(to_json(content)) } else { Self::Plain(content) }
    }
}

/// The JSON of a report, or of a study that has `runs`.
pub fn to_json(content: &impl Serialize) -> Value {
    let mut json = serde_json::json!(content);
    complete_records(&mut json);
    json.get_mut("runs")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten()
        .for_each(complete_records);
    json
}

/// Gives each record its residuals. A user's evaluator has no route but its name.
fn complete_records(report: &mut Value) {
    let Some(report) = report.as_object_mut() else { return };
    let (mut residuals, name) = (report.shift_remove(RESIDUALS), report.get("evaluator").cloned());
    let mut residuals = residuals.iter_mut().filter_map(Value::as_array_mut).flatten();
    for record in report.get_mut("history").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Some(own) = residuals.next() {
            record[RESIDUALS] = own.take();
        }
        if record["route"].is_null() && record["evaluate_seconds"].as_f64() > Some(0.0) {
            record["route"] = name.clone().into();
        }
    }
}

/// The JSON of a report, made ready to be read.
pub(crate) fn from_json(mut report: Value) -> Value {
    let records = report.get("history").and_then(Value::as_array).into_iter().flatten();
    let finite = |norms: &Value| -> Vec<f64> {
        norms.as_array().into_iter().flatten().map(|own| own.as_f64().unwrap_or(f64::MAX)).collect()
    };
    let residuals: Vec<Vec<f64>> =
        records.filter_map(|record| record.get(RESIDUALS).map(finite)).collect();
    if !residuals.is_empty() {
        report[RESIDUALS] = residuals.into();
    }
    report
}
