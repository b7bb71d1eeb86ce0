// The console's own types. Those of the API are generated into types.d.ts.

/** What has changed since the page was last updated. */
interface SiteChanges {
  /** Whether anything may have changed, so that all must be drawn anew. */
  layout: boolean;
  /** The ids of the entities that have new values or actions. */
  entities: Set<string>;
  /** Whether the list of actions has changed. */
  actions: boolean;
}

/** A page, or the sheet of details over one. */
interface View {
  root: HTMLElement;
  /** A sheet's heading, which is asked for again at each update. */
  title?(): string;
  update(changes: SiteChanges): void;
  close?(): void;
}

/** A child of an element. One that is false, null or undefined is left out. */
type Child = Node | string | false | null | undefined;

/** What the program and the device say about one entity. */
interface EntityProfile {
  kind: EntityKind;
  model?: DeviceModel;
}

/** One command that a person gives. */
type Command = Omit<ActRequest, "key">;
