//! The names of graphs, properties and tags that mean something to Liitu itself.
//!
//! The blackboard guards what these name and KPs act on it, so both take the names from here.

/// The start of every IRI that Liitu reserves. Guests may not read graphs with such a name.
pub const RESERVED_PREFIX: &str = "urn:liitu:";

/// The graph that lists a space's mandatory policies.
pub const POLICIES_GRAPH: &str = "urn:liitu:policies";
/// The graph in which publishers register their keys.
pub const KEYS_GRAPH: &str = "urn:liitu:keys";
/// The graph in which KPs that limit ages ask other KPs to keep their conclusions fresh.
pub const FRESHNESS_GRAPH: &str = "urn:liitu:freshness";
/// The graph in which KPs save what their rules remember.
pub const MEMORY_GRAPH: &str = "urn:liitu:memory";
/// A stored program's graph is named by this prefix and the program's name.
pub const PROGRAM_GRAPH_PREFIX: &str = "urn:liitu:program:";
/// The IRI that stands for a publisher is this prefix and its percent-encoded name.
pub const PUBLISHER_PREFIX: &str = "urn:liitu:publisher:";

/// A hosted KP's definition is the space's record that is named by this prefix and the KP's name.
pub const KP_RECORD_PREFIX: &str = "kp/";

/// The property whose values, in [`POLICIES_GRAPH`], are the names of the mandatory policies.
pub const MANDATORY_POLICY_PROPERTY: &str = "urn:liitu:core#mandatoryPolicy";
/// The property that gives, in [`FRESHNESS_GRAPH`], the age in seconds that a KP allows a property.
pub const MAX_AGE_PROPERTY: &str = "urn:liitu:core#maxAge";
/// The namespace of the triples that make up a program.
pub const RULE_NAMESPACE: &str = "urn:liitu:rule#";
/// The property that names a function term, such as a tag, in a program's triples.
pub const RULE_NAME_PROPERTY: &str = "urn:liitu:rule#name";

/// The tag that says which regions an assertion is from.
pub const PROV_TAG: &str = "prov";
/// The tag that lists the regions whose facts an assertion may be combined with.
pub const WHITELIST_TAG: &str = "whitelist";
/// The tag that says when a fact was observed, in seconds since 1970.
pub const TIME_TAG: &str = "time";
/// The tag in which a KP states the times of the facts behind a conclusion. An assertion's JSON
/// has it as the field `basis`, and not among the `tags`.
pub const BASIS_TAG: &str = "urn:liitu:basis";
/// The tag that a space gives to the assertions of a transaction whose signature it has verified.
/// Its value is the [`VerifyingKey`](crate::VerifyingKey). No transaction may set it.
pub const SIGNED_TAG: &str = "signed";

/// The tag by which a policy knows who published a fact or a statement.
pub const PUBLISHER_TAG: &str = "publisher";
/// The tag by which a policy knows the commit that made an assertion.
pub const SEQ_TAG: &str = "seq";
/// The tag by which a policy knows that a KP maintains an assertion.
pub const MAINTAINED_TAG: &str = "maintained";
/// The tag that names the guest of a `says` fact.
pub const GUEST_TAG: &str = "guest";
/// The tags that only a KP's runtime gives. It drops them from what publishers and authors write.
pub const RUNTIME_TAGS: &[&str] = &[PUBLISHER_TAG, SEQ_TAG, MAINTAINED_TAG, GUEST_TAG];
