//! Markdown tables, and the numbers in them.

use std::fmt;

/// The first column is a label; the others are figures, or a dash where there is none.
pub struct Table {
    heading: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(heading: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { heading: heading.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    /// Adds a row, unless it has no figure at all.
    pub fn row(&mut self, label: &str, cells: impl IntoIterator<Item = Option<String>>) {
        let cells: Vec<_> = cells.into_iter().collect();
        if cells.iter().any(Option::is_some) {
            let cells = cells.into_iter().map(|cell| cell.unwrap_or_else(|| "–".into()));
            self.rows.push([label.to_owned()].into_iter().chain(cells).collect());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }
}

/// Three significant digits, or all the whole ones.
pub fn figure(value: f64) -> String {
    let decimals = if value > 0.0 { 2.0 - value.log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals.max(0.0) as usize)
}

pub fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (scale, unit) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", figure(seconds / scale))
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = || [&self.heading].into_iter().chain(&self.rows);
        let width = |column: usize| lines().map(|line| line[column].chars().count()).max();
        for (index, line) in lines().enumerate() {
            let mut rule = String::new();
            for (column, cell) in line.iter().enumerate() {
                let width = width(column).unwrap_or(0).max(3);
                if column == 0 {
                    write!(f, "| {cell:<width$} |")?;
                    rule += &format!("| {:-<width$} |", "");
                } else {
                    write!(f, " {cell:>width$} |")?;
                    rule += &format!(" {:->width$} |", ":");
                }
            }
            writeln!(f)?;
            if index == 0 {
                writeln!(f, "{rule}")?;
            }
        }
        Ok(())
    }
}

#[test]
fn tables_align_and_drop_rows_without_figures() {
    let mut table = Table::new(["", "time", "×"]);
    table.row("one", [Some(duration(0.000_012_34)), None]);
    table.row("none", [None, None]);
    table.row("two", [Some(figure(1234.4)), Some(figure(0.05))]);
    let expected = "\
|     |    time |      × |
| --- | ------: | -----: |
| one | 12.3 µs |      – |
| two |    1234 | 0.0500 |
";
    assert_eq!(table.to_string(), expected);
}
