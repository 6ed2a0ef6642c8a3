//! Finds a table's header, below any title.

use liitu_protocol::{Error, Result};

use super::at_cell;
use super::column::is_value;
use super::rows::{Row, Sheet};
use crate::http::rdf::mending::shown;

/// `None` if the sheet is empty. `stated` is the number of the header's row.
pub(super) fn find(
    sheet: &Sheet,
    stated: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<Option<Row>> {
    let mut rows = sheet.rows().peekable();
    let mut is_empty = true;
    while let Some(row) = rows.next().transpose()? {
        is_empty = false;
        if stated == Some(row.number) {
            return Ok(Some(row));
        }
        let next = rows.peek().and_then(|next| next.as_ref().ok());
        if stated.is_some() || is_plain_title(&row, next) {
            continue;
        }
        if next.is_some_and(|next| is_title_of(&row, next)) {
            warnings.push(format!("row {} was taken for a title", row.number));
            continue;
        }
        if let Some((index, cell)) = row.filled().find(|(_, cell)| is_value(cell)) {
            let reason = format!(
                "{:?} looks like a value, but the first row must name the columns; if this row \
                 does, or a later one, give its number with --header",
                shown(cell)
            );
            return Err(at_cell(row.number, index, reason));
        }
        return Ok(Some(row));
    }
    match stated {
        Some(number) => Err(Error::invalid(format!("header: row {number} is empty"))),
        None if is_empty => Ok(None),
        None => Err(Error::invalid(
            "the table has one column, and needs a subject and a property; separate its cells \
             with commas, semicolons or tabs",
        )),
    }
}

/// A comment or a lone cell. A lone cell above the second of two columns is a header, though.
fn is_plain_title(row: &Row, next: Option<&Row>) -> bool {
    let is_comment = row.cell(0).starts_with("# ");
    let heads_two_columns = row.cells.len() == 2
        && next.is_some_and(|next| next.cells.len() == 2 && next.filled().count() == 2);
    is_comment || (row.filled().count() == 1 && !heads_two_columns)
}

/// Whether a row of several cells is too short to be the header, and is set apart or holds a value.
fn is_title_of(row: &Row, next: &Row) -> bool {
    let is_labelled = row.cell(0).ends_with(':');
    let has_value = row.filled().any(|(_, cell)| is_value(cell));
    let is_apart = next.number > row.number + 1;
    let may_head = !next.filled().any(|(_, cell)| is_value(cell));
    is_labelled || (row.cells.len() < next.cells.len() && may_head && (is_apart || has_value))
}
