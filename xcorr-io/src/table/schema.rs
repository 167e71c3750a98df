//! What a kind of table looks like, which is how its header is told from its rows.

/// A test of one field.
pub(crate) type FieldTest<'a> = &'a (dyn Fn(&str) -> bool + Sync);

#[derive(Clone, Copy)]
pub(crate) struct Schema<'a> {
    /// The columns that every row has, in the order that they have in a table without a header.
    pub columns: &'static [&'static str],
    /// How surely a header's field names one of `columns`, if it does at all. Lower is surer.
    pub naming: fn(field: &str, column: usize) -> Option<u8>,
    /// Tells a number or a file's name from other text.
    pub is_value: FieldTest<'a>,
    /// Whether there is a file of this name.
    pub is_file: FieldTest<'a>,
}

/// A header's field without case, spaces and punctuation.
pub(crate) fn plain_name(field: &str) -> String {
    field.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

/// Whether a field is what a spreadsheet shows for a formula that failed.
pub(crate) fn is_spreadsheet_error(field: &str) -> bool {
    const ERRORS: [&str; 14] = [
        "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!", "#NV",
        "#WERT!", "#BEZUG!", "#VALEUR!",
    ];
    ERRORS.contains(&field)
}
