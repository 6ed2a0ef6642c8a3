//! The right that `set` takes.

use serde_json::json;

use crate::support::guarded::Guarded;

#[test]
fn set_takes_only_write_although_others_have_values_of_the_property() {
    let guarded = Guarded::start(&[]);
    let reading = |value: i64| json!({"set": [["ex:hall", "ex:celsius", value]]});
    let sensor = guarded.token("sensor", "write");
    assert_eq!(guarded.transact(&guarded.admin, reading(1)), 200);
    assert_eq!(guarded.transact(&sensor, reading(1)), 200);
    assert_eq!(guarded.transact(&sensor, reading(2)), 200);
    let reader = guarded.token("sensor", "read");
    assert_eq!(guarded.transact(&reader, reading(3)), 403);
    let (_, page) = guarded.call(&reader, "GET", "triples", "");
    assert_eq!(page["triples"].as_array().unwrap().len(), 2);
}
