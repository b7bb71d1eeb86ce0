//! The bindings that come with `use standard`.

use std::collections::BTreeMap;

use lang::Program;
use node::settings::Bind;

/// Gives the site file's `[bind]` tables, with the library's beneath them: what the site file says of a member wins.
pub(crate) fn with_standard_bindings(
    program: &Program,
    mut own: BTreeMap<String, Bind>,
) -> BTreeMap<String, Bind> {
    if !program.uses_standard() {
        return own;
    }
    let mut standard: BTreeMap<String, Bind> =
        toml::from_str(include_str!("standard.toml")).expect("every test of the library reads these");
    for interface in program.interfaces() {
        if let Some(Bind { kind, mut members }) =
            interface.standard_name.as_deref().and_then(|name| standard.remove(name))
        {
            let table = own.entry(interface.name.to_string()).or_default();
            table.kind = table.kind.take().or(kind);
            members.append(&mut table.members);
            table.members = members;
        }
    }
    own
}
