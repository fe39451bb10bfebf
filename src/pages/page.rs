//! report.html: tables and figures in one file that needs no network.

use std::fmt::Write;

use super::figure::Figure;
use super::text::escape;
use crate::library::{Report, Table};

/// A page under construction. Every text that it is given stays text.
pub(crate) struct Page {
    title: String,
    body: String,
    figures: Vec<Figure>,
}

impl Page {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), body: String::new(), figures: Vec::new() }
    }

    /// A page that opens with what a run did.
    pub(super) fn of_report(report: &Report) -> Self {
        let mut page = Self::new(&report.problem);
        page.table(&report.summary());
        report.warnings.iter().for_each(|warning| page.text("p", "warning", warning));
        report.notes.iter().for_each(|note| page.text("p", "note", note));
        page
    }

    pub fn text(&mut self, tag: &str, class: &str, text: &str) {
        _ = writeln!(self.body, r#"<{tag} class="{class}">{}</{tag}>"#, escape(text));
    }

    pub fn table(&mut self, table: &Table) {
        self.body.push_str("<div class=\"table\"><table>");
        self.text("caption", "", &table.title);
        for (tag, row) in
            std::iter::once(("th", &table.header)).chain(table.rows.iter().map(|row| ("td", row)))
        {
            let cells: String =
                row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
            _ = writeln!(self.body, "<tr>{cells}</tr>");
        }
        self.body.push_str("</table></div>\n");
    }

    pub fn figure(&mut self, figure: Figure) {
        _ = writeln!(
            self.body,
            r#"<figure><figcaption>{}<button>Save as SVG</button></figcaption><div class="plot"></div></figure>"#,
            escape(&figure.caption)
        );
        self.figures.push(figure);
    }

    pub fn render(&self) -> String {
        // The library's sources come as two scripts. The second is MathJax, which no figure needs.
        let sources = plotly::Plot::offline_js_sources();
        let library = sources.split_inclusive("</script>").next().unwrap_or_default();
        // With `<` escaped, no text can close the script that holds it.
        let figures = serde_json::json!(self.figures).to_string().replace('<', "\\u003c");
        let title = escape(&self.title);
        let style = include_str!("page.css");
        let script = include_str!("page.js");
        format!(
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{style}</style>
<h1>{title}</h1>
<main>
{}</main>
<script id="figures" type="application/json">{figures}</script>
{library}
<script>{script}</script>
</html>
"#,
            self.body
        )
    }
}
