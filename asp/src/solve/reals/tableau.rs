//! Sparse equations, each of which gives one *basic* variable as a sum of variables that are not.

use crate::rational::Rational;

pub(super) type Variable = usize;

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub variable: Variable,
    /// Never zero.
    pub factor: Rational,
    /// The place of this entry's row in the variable's column.
    slot: usize,
}

#[derive(Clone, Debug)]
struct Row {
    basic: Variable,
    /// In the order of their variables.
    entries: Vec<Entry>,
    bytes: usize,
}

impl Row {
    fn place(&self, variable: Variable) -> usize {
        self.entries.partition_point(|it| it.variable < variable)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Tableau {
    rows: Vec<Row>,
    /// By variable: its row, if it is basic.
    homes: Vec<Option<usize>>,
    /// By variable: the rows in which it has an entry.
    columns: Vec<Vec<usize>>,
    /// What the entries take.
    pub bytes: usize,
}

impl Tableau {
    pub(super) fn add_variable(&mut self) -> Variable {
        self.homes.push(None);
        self.columns.push(Vec::new());
        self.homes.len() - 1
    }

    /// Makes a new variable the sum of others, which are in order and not basic.
    pub(super) fn define(&mut self, basic: Variable, sum: &[(Variable, Rational)]) {
        let row = self.rows.len();
        self.homes[basic] = Some(row);
        self.rows.push(Row {
            basic,
            entries: Vec::new(),
            bytes: 0,
        });
        self.add_multiple(row, sum, &Rational::ONE, &mut Vec::new());
    }

    /// The sum that a variable is, if it is basic.
    pub(super) fn row(&self, variable: Variable) -> Option<&[Entry]> {
        Some(&self.rows[self.homes[variable]?].entries)
    }

    /// The basic variables that change with `variable`, each with its factor.
    pub(super) fn column(&self, variable: Variable) -> impl Iterator<Item = (Variable, &Rational)> {
        self.columns[variable].iter().map(move |&row| {
            let row = &self.rows[row];
            (row.basic, &row.entries[row.place(variable)].factor)
        })
    }

    pub(super) fn column_length(&self, variable: Variable) -> usize {
        self.columns[variable].len()
    }

    /// Solves the row of `leaving` for `entering`, and puts the result into the other rows.
    pub(super) fn pivot(&mut self, leaving: Variable, entering: Variable) {
        let home = self.homes[leaving].take().expect("it is basic");
        self.homes[entering] = Some(home);
        let row = &mut self.rows[home];
        row.basic = entering;
        let inverse = row.entries.remove(row.place(entering)).factor.inverse();
        let scale = -&inverse;
        for entry in &mut row.entries {
            entry.factor = &entry.factor * &scale;
        }
        let entry = Entry {
            variable: leaving,
            factor: inverse,
            slot: 0,
        };
        row.entries.insert(row.place(leaving), entry);
        self.columns[leaving].push(home);

        let sum = Vec::from_iter(
            row.entries
                .iter()
                .map(|it| (it.variable, it.factor.clone())),
        );
        let mut spare = Vec::new();
        for other in std::mem::take(&mut self.columns[entering]) {
            if other != home {
                let row = &mut self.rows[other];
                let factor = row.entries.remove(row.place(entering)).factor;
                self.add_multiple(other, &sum, &factor, &mut spare);
            }
        }
    }

    /// Adds a multiple of `sum` to a row. `spare` is an empty buffer, and is left as one.
    fn add_multiple(
        &mut self,
        row: usize,
        sum: &[(Variable, Rational)],
        multiple: &Rational,
        spare: &mut Vec<Entry>,
    ) {
        spare.append(&mut self.rows[row].entries);
        let mut entries = std::mem::take(&mut self.rows[row].entries);
        let mut old = spare.drain(..).peekable();
        for &(variable, ref factor) in sum {
            while let Some(earlier) = old.next_if(|it| it.variable < variable) {
                entries.push(earlier);
            }
            let factor = factor * multiple;
            if let Some(mut entry) = old.next_if(|it| it.variable == variable) {
                entry.factor = &entry.factor + &factor;
                match entry.factor.is_zero() {
                    true => self.leave_column(variable, entry.slot),
                    false => entries.push(entry),
                }
            } else {
                entries.push(Entry {
                    variable,
                    factor,
                    slot: self.columns[variable].len(),
                });
                self.columns[variable].push(row);
            }
        }
        entries.extend(old);

        let large: usize = entries.iter().map(|entry| entry.factor.bytes()).sum();
        let bytes = large + entries.capacity() * (size_of::<Entry>() + size_of::<usize>());
        let row = &mut self.rows[row];
        self.bytes = self.bytes + bytes - row.bytes;
        row.bytes = bytes;
        row.entries = entries;
    }

    fn leave_column(&mut self, variable: Variable, slot: usize) {
        self.columns[variable].swap_remove(slot);
        if let Some(&moved) = self.columns[variable].get(slot) {
            let row = &mut self.rows[moved];
            let place = row.place(variable);
            row.entries[place].slot = slot;
        }
    }
}
