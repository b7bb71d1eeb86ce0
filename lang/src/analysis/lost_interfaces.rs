//! Devices that rules pass by only because the program declares them.

use super::Findings;
use super::allow::Declaration;
use super::site::SiteFacts;
use crate::{Diagnostic, Program, spelling};

pub(super) fn find(program: &Program, site: &SiteFacts, findings: &mut Findings<'_>) {
    for (entity, lost) in site.lost_interfaces.iter().filter(|(_, lost)| !lost.is_empty()) {
        let Some((position, _, declared)) = program.entities.get_full(entity) else { continue };
        let lost: Vec<&str> = lost.iter().map(|interface| interface.as_str()).collect();
        let message = format!(
            "`{entity}` is declared, so it is no {}, though its device fits; rules for those pass it by",
            spelling::alternatives(&lost)
        );
        let warning = Diagnostic::warning("lost-interface", declared.span, message)
            .hint("list every interface that it should have");
        findings.add_about(Declaration::Entity(position), warning);
    }
}
