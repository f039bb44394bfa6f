//! Which cases to run.

/// A case's name is parts joined by `/`. It is selected if it has every part of some pattern,
/// or if there are no patterns. Parts match whole, so `pest` leaves out `pest_vm`.
pub struct Filter(Vec<String>);

impl Filter {
    pub fn new(patterns: &[String]) -> Self {
        Self(patterns.to_vec())
    }

    pub fn selects(&self, name: &str) -> bool {
        let has = |wanted: &str| wanted.is_empty() || name.split('/').any(|part| part == wanted);
        self.0.is_empty() || self.0.iter().any(|pattern| pattern.split('/').all(has))
    }
}

#[test]
fn parts_match_whole_and_in_any_order() {
    let filter = Filter::new(&["pest/json".into(), "xml".into()]);
    assert!(filter.selects("json/tree/pest/canada"));
    assert!(filter.selects("xml/tree/native/gl"));
    assert!(!filter.selects("json/tree/pest_vm/canada"));
    assert!(!filter.selects("csv/recognise/pest/cities"));
    assert!(Filter::new(&[]).selects("anything"));
}
