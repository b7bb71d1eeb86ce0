//! Checks that what rules keep or hold is safe to send again, as the runtime may do at any time.

use lang::{ClaimingCall, Interface};
use protocol::Value;

use super::settings::MemberBinding;
use super::writer::{is_relative, is_toggle};
use super::{Bindings, SettingsError};

impl Bindings {
    pub(super) fn check_claims(&self, errors: &mut Vec<SettingsError>) {
        for call in self.program.claiming_calls() {
            let own = |interface: &&Interface| call.kind.interfaces.contains(&interface.name);
            // An entity of the subject's kind may have a further interface, which binds the action its own way.
            let is_refinement =
                |interface: &&Interface| call.entity.is_none() && interface.kind.includes(call.kind);
            let interfaces =
                self.program.interfaces().filter(|interface| own(interface) || is_refinement(interface));
            let mut having =
                interfaces.filter(|interface| interface.kind.member(&call.action.name).is_some());
            let found = having.find_map(|interface| {
                let binding = self.member_binding(&[interface], call.action);
                Some((interface, binding.alternatives().find_map(|choice| unrepeatable(choice, &call))?))
            });
            if let Some((interface, what)) = found {
                errors.push(self.claim_error(&call, interface, what));
            }
        }
    }

    fn claim_error(&self, call: &ClaimingCall<'_>, interface: &Interface, what: &str) -> SettingsError {
        let (sources, action) = (self.program.sources(), call.action.name.as_str());
        let lists_it = |bound: &&Interface| {
            interface.kind.includes(&bound.kind)
                && self.bind[bound.name.as_str()].members.contains_key(action)
        };
        let table = self.bound_interfaces().filter(lists_it).last().unwrap_or(interface);
        let message = format!(
            "`{action}` is {what}, so the rule `{}` ({}:{}) cannot {} it",
            call.rule,
            sources[call.span.file()].name,
            call.span.line(sources),
            if call.is_hold { "hold" } else { "keep" }
        );
        let hint = "such a command may be sent again; use an action that sets a value, or a plain `trigger`";
        SettingsError::new(&["bind", &table.name, "members", action], message, Some(hint.into()))
    }
}

/// Names what the call sends, if sending it twice does more than sending it once.
fn unrepeatable(binding: &MemberBinding, call: &ClaimingCall<'_>) -> Option<&'static str> {
    let properties = || binding.properties.iter().map(|source| source.property.as_str());
    let toggles_by_argument = properties().zip(&call.literal_arguments).any(|(property, argument)| {
        property.starts_with("state")
            && matches!(argument, Some(Value::String(word)) if word.eq_ignore_ascii_case("toggle"))
    });
    if toggles_by_argument || binding.payload.values().any(is_toggle) {
        Some("a toggle")
    } else {
        binding.payload.keys().map(String::as_str).chain(properties()).any(is_relative).then_some("a step")
    }
}
