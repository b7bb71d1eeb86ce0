//! Lets bindings name the keys that a device takes without listing them.

use hw::{Definition, Shape, UnlistedKey};

/// A device's definition, in which each unlisted key that its link can send is a property that can only be set.
pub(super) struct BindableDevice {
    pub definition: Definition,
    pub unlisted: Vec<UnlistedKey>,
}

impl BindableDevice {
    pub(super) fn new(listed: &Definition) -> Self {
        let (mut definition, mut unlisted) = (listed.clone(), listed.unlisted_keys());
        unlisted.retain(|key| listed.skipped.iter().all(|skipped| skipped.what != key.path()));
        for key in &unlisted {
            if !key.is_part {
                definition.properties.push(key.property.clone());
            } else if let Some(outer) = definition.properties.iter_mut().find(|it| it.key == key.acts_on)
                && let Shape::Composite(parts) = &mut outer.shape
            {
                parts.push(key.property.clone());
            }
        }
        Self { definition, unlisted }
    }
}
