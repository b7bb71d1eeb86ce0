//! Entity actors, discovery and the binding of devices to interfaces.
