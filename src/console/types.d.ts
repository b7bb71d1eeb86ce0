// Generated from the types in src/api, by way of docs/openapi.json. Do not edit: see docs/console.md.

/** An action that a rule gave, and what became of its command. */
type Action = NamedEntity & {
  action: string;
  args: RuleValue[];
  cause: Cause;
  /** The number of its command. */
  id: number;
  microseconds: ActionTimings;
  outcome: Outcome | null;
  /** Why the command failed, if it did. */
  reason: string | null;
  /** The number of its round's first command, which the actions of a round share. */
  round: number;
  rule: string;
  /** The tick within the round, from 1. */
  tick: number;
  /** When its round began. */
  time: Time;
  /** The id of its trace, if that is exported. */
  trace_id: string | null;
};

/** The latest actions, newest first. */
type ActionList = {
  actions: Action[];
};

/** When an action reached each stage, in microseconds since its cause reached the coordinator. */
type ActionTimings = {
  /** When its tick ended. */
  decided: number;
  /** When the command ended. */
  finished: number | null;
  /** When the journal had stored the cause and released the command. */
  released: number | null;
  /** When its round began. */
  round: number;
};

/** An event of the site's normal running. */
type Activity = NamedEntity & {
  member: string;
  time: Time;
  value: RuleValue;
} & {
  kind: "change";
} | NamedEntity & {
  time: Time;
} & {
  kind: "join";
} | NamedEntity & {
  time: Time;
} & {
  kind: "leave";
} | Action & {
  kind: "action";
} | Action & {
  kind: "outcome";
};

/** A rule variable and the entity that it stands for. */
type BoundVariable = {
  /** Null if no entity fits. */
  entity: string | null;
  variable: string;
};

/** What began a round. */
type Cause = {
  /** The first few changes. */
  changes: CauseChange[];
  kind: CauseKind;
  /** How many further changes there were. */
  more: number;
};

/** A member's new value. For an entity that joined or left, `member` and `value` are absent. */
type CauseChange = NamedEntity & {
  member?: string;
  value?: RuleValue;
};

/** The kind of input that began a round, or `wait` if a wait ran out. */
type CauseKind = "set" | "baseline" | "join" | "leave" | "wait" | "act" | "release" | "again";

/** How one test or call of a rule came out. */
type Check = {
  /** Whether it is among the checks that keep the rule from acting. */
  blocks: boolean;
  /** Whether it is a test of `when` that fires in this tick. */
  fires: boolean;
  /** Whether the test holds, or the call would give an action. */
  holds: boolean;
  line: number;
  part: RulePart;
  /** Why it holds or does not, in words. */
  reason: string;
  /** Its source, on one line. */
  text: string;
  /** The members that it reads. */
  values: Reading[];
};

/** An incident that may have happened several times. Its `time` is that of the last. */
type CountedIncident = Incident & {
  count: number;
};

/** A standing fault that a process runs on in spite of, such as a full disk. */
type DegradationEntry = {
  /** What is wrong, and what to do about it. */
  detail: string;
  /** A few fixed words, which `/readyz` gives too. */
  summary: string;
};

/** Something that a visitor does in the demo. */
type DemoRequest = {
  /** Resumes or pauses the story. */
  story: boolean;
} | {
  /** Operates an emulated device, and pauses the story. */
  control: {
    entity: string;
    label: string;
  };
};

/** What a visitor can do in the demo. */
type DemoState = {
  /** The labels of each entity's controls, by the entity's id. */
  controls: Record<string, string[]>;
  /** Whether the demo's people move about by themselves. */
  story: boolean;
};

/** One call of a rule's `trigger` or `keep`. */
type DrawnCall = {
  notes: string[];
  on: DrawnSubject;
  text: string;
};

/** A condition. A `test` is a position in the rule's `tests`. */
type DrawnCondition = {
  test: number;
} | {
  and: DrawnCondition[];
} | {
  or: DrawnCondition[];
};

/** A declared entity, or a rule variable with its interface. */
type DrawnSubject = {
  interface: string | null;
  name: string;
};

/** One test of a rule's conditions, or one `each`. */
type DrawnTest = {
  /** Its filter, grouping and wait, in words. */
  notes: string[];
  /** Positions in the rule's `sensors`. */
  sensors: number[];
  text: string;
};

/** A command that the report which began a round may be the answer to. */
type EarlierCommand = {
  /** How long before the round it was given. */
  before_ms: number;
  /** The action with its arguments, as in `switch(true)`. */
  call: string;
  entity: string;
  rule: string;
};

/** An entity with its current values. */
type Entity = {
  /** The value of each attribute. */
  attributes: Record<string, RuleValue>;
  /** The value of each event. A momentary event is always null. */
  events: Record<string, RuleValue>;
  id: string;
  interfaces: string[];
};

/** Every entity that the rules see. */
type EntityList = {
  entities: Entity[];
};

/** The answer to a request that is refused. */
type ErrorBody = {
  /** The reason, for a person to read. */
  error: string;
};

/** An action, with what its rule saw and how its command ended. */
type ExplainedAction = {
  account: Explanation | null;
  action: string;
  args: RuleValue[];
  /** The action with its arguments, as in `switch(true)`. */
  call: string;
  /** The number of its command. */
  command: number;
  /** If it won a conflict, the rules that took part. */
  conflict: string[];
  entity: string;
  receipt: Receipt | null;
  rule: string;
  tick: number;
};

/** How each part of a rule came out for one binding. */
type Explanation = {
  bindings: BoundVariable[];
  /** Its tests and then its calls, in the order written. */
  checks: Check[];
  file: string;
  line: number;
  rule: string;
};

/** What may need someone's attention. */
type Health = {
  /** The host name and process id of the process that runs the rules. */
  coordinator: string;
  /** The faults that it runs on in spite of. A coordinator of an older release leaves this out. */
  degradations?: DegradationEntry[];
  /** How many entities the rules see. */
  entities: number;
  /** Whether the journal on disk cannot be written. */
  journal_failing: boolean;
  nodes: NodeHealth[];
  /** Why that process refused its last reload, if it did. */
  reload_refusal: string | null;
  /** The last 100 distinct incidents, newest first. */
  troubles: CountedIncident[];
  unavailable: UnavailableEntities;
  violations: StandingViolations;
};

/** Something that went wrong while the rules ran. */
type Incident = IncidentDetails & {
  time: Time;
};

/** What went wrong. */
type IncidentDetails = NamedEntity & {
  action: string;
  rules: string[];
} & {
  kind: "conflict";
} | NamedEntity & {
  action: string;
  reason: string;
} & {
  kind: "failure";
} | Violation & {
  kind: "violation";
} | {
  kind: "loop";
  rule: string;
} | {
  kind: "overrun";
  rule: string;
};

/** What began a round in the journal. */
type JournalCause = {
  /** The person who asked for an action. */
  by?: string | null;
  /** The first few changes. */
  changes: JournalChange[];
  kind: CauseKind;
  /** How many further changes there were. */
  more: number;
};

/** A member's new value. For an input about a whole entity, `member` and `value` are null. */
type JournalChange = {
  entity: string;
  member: string | null;
  value: RuleValue;
};

/** A connection to devices, such as a bridge or a dongle. */
type LinkHealth = {
  /** How many devices it has. */
  devices: number;
  /** Whether it has given its device list. */
  listed: boolean;
  name: string;
  /** How many of them are offline. All are while it is down. */
  offline: number;
  /** How much longer devices may join, if this API permitted it. */
  open_seconds: number;
  /** Whether devices can be paired with it. */
  pairs: boolean;
  /** Why it is down, if that is known. */
  reason: string | null;
  /** How many of them are no entity. */
  unbound: number;
  up: boolean;
};

/** A tick in which a rule could have acted and did not. */
type Miss = Moment & {
  account: Explanation;
  cause: JournalCause;
  /** The rule that won a conflict against it. */
  lost_to: string | null;
  /** The rule of a higher priority that blocked it. */
  outranked_by?: string | null;
  /** Whether it had too many bindings to try. */
  overran: boolean;
  tick: number;
};

/** A time on two clocks. */
type Moment = {
  /** Milliseconds on the site's clock, which never runs backwards. */
  at: number;
  /** Unix time in milliseconds. */
  unix_ms: number;
};

/** An entity's id, with the name that people know it by. */
type NamedEntity = {
  /** The entity's id. */
  entity: string;
  /** Its `name` attribute, or else its id. */
  name: string;
};

/** One node of the site. A site that `run` runs has one, called `main`. */
type NodeHealth = NodeReport & {
  name: string;
  /** Whether it answered. */
  present: boolean;
};

/** What a node says about itself. */
type NodeReport = {
  /** The faults that a cluster's node runs on in spite of. */
  degradations?: DegradationEntry[];
  /** Its bridges, dongles and brokers, and any other link that is down. */
  links: LinkHealth[];
  /** Why a cluster's node refused its last reload, if it did. */
  reload_refusal: string | null;
};

/** How a command ended. */
type Outcome = "done" | "superseded" | "expired" | "failed";

/** A request to let devices join Zigbee networks. */
type PermitJoinRequest = {
  /** Only this link. By default, every link that can pair. */
  link?: string | null;
  /** Only the links of this node. By default, those of every node. */
  node?: string | null;
  /** How long devices may join. Zero closes the network. */
  seconds: number;
};

/** One link's answer to a request to permit joining. */
type PermitJoinResult = {
  /** Null if the link did as it was asked. */
  error: string | null;
  link: string;
  node: string;
};

/** The links that were asked to permit joining. At least one of them did. */
type PermitJoinResults = {
  links: PermitJoinResult[];
};

/** The process that was asked. */
type ProcessInfo = {
  /** Whether it runs the rules. */
  active: boolean;
  /** The faults that it runs on in spite of. */
  degradations: DegradationEntry[];
  /** Whether it is `pantagruel demo`, and so has `/api/demo`. */
  demo: boolean;
  /** Its name, if it is a cluster's node. */
  node: string | null;
  /** Why it refused its last reload, if it did. */
  reload_refusal: string | null;
  role: RoleName;
  started: Time;
  version: string;
};

/** The value of a member that a check reads. */
type Reading = {
  entity: string;
  member: string;
  value: RuleValue;
};

/** How and when a command ended. */
type Receipt = {
  after_ms: number;
  outcome: Outcome;
  /** Why it failed, if it did. */
  reason: string | null;
};

/** The command that started a process. The demo counts as `run`. */
type RoleName = "run" | "node" | "coordinator";

/** The `kind` of a row of `pantagruel devices --format json`. */
type RowKind = "device";

/** A rule or property, with what it has done and what it waits for. */
type Rule = RuleDrawing & {
  /** In how many ticks it has given an action. */
  firings: number;
  last_fired: Time | null;
  /** Its firings in each minute of the last hour, oldest first. It is empty for a property. */
  last_hour: number[];
  /** How many of its waits are running. */
  waiting: number;
  /** The 20 waits that end soonest. */
  waits: Wait[];
};

/** A rule or property, taken apart for drawing. */
type RuleDrawing = {
  calls: DrawnCall[];
  each: DrawnTest[];
  file: string;
  /** The line on which it starts, from 1. */
  line: number;
  name: string;
  priority: number;
  /** Whether it is a `never` property. */
  property: boolean;
  /** What its tests read. */
  sensors: DrawnSubject[];
  source: string;
  /** Whether it is a rule with `keep`. Its `when` is then an `and` of nothing. */
  standing: boolean;
  tests: DrawnTest[];
  when: DrawnCondition;
  while: DrawnCondition | null;
};

/** The rules and properties that match a search. */
type RuleList = {
  /** How many match, also beyond the limit. */
  count: number;
  rules: Rule[];
  /** The site's time now. */
  time: Time;
};

/** A part of a rule or property, named for its keyword. */
type RulePart = "when" | "while" | "trigger" | "never" | "each" | "keep";

/** A value of the rule language. An undefined value is null, and a tuple is an array. */
type RuleValue = boolean | number | string | null | RuleValue[];

/** One event of the stream. Its `kind` tells which it is. */
type SiteEvent = StreamStatus | Activity | Incident;

/** The violations that stand now. */
type StandingViolations = {
  count: number;
  /** The first 200. */
  standing: Violation[];
};

/** An event about the stream itself. */
type StreamStatus = {
  kind: "reset";
} | {
  kind: "stalled";
  reason: string;
};

/** A time in RFC 3339, in UTC and with milliseconds. */
type Time = string;

/** The entities that are unavailable now. */
type UnavailableEntities = {
  count: number;
  /** The first 200. */
  entities: NamedEntity[];
};

/** A device that is no entity, as `pantagruel devices --format json` prints it. */
type UnboundDevice = {
  /** Always empty. */
  entities: RuleValue[];
  id: string;
  kind: RowKind;
  link: string;
  model: string | null;
  name: string;
  node: string;
  /** What the device offers, in words. */
  properties: string[];
  /** Why it is no entity. */
  reason: string;
  /** For each bound interface, why the device does not fit it. */
  refusals: Record<string, string>;
  warnings: string[];
};

/** The devices that no rule can use. */
type UnboundDevices = {
  devices: UnboundDevice[];
};

/** A `never` property, with the entities that violate it. */
type Violation = {
  entities: NamedEntity[];
  property: string;
};

/** A running `for` or `every`. */
type Wait = WaitSubject & {
  since: Time;
  /** A position in the rule's `tests`. */
  test: number;
  until: Time;
};

/** The entity that a wait is for, or the key of its group, which is null without `groupby`. */
type WaitSubject = NamedEntity | {
  group: RuleValue;
};

/** The last round that gave an entity a command. */
type Why = Moment & {
  cause: JournalCause;
  earlier: EarlierCommand | null;
  entity: string;
  /** The entity's actions and those that led to them, by tick. */
  steps: ExplainedAction[];
};

/** Why a rule did not act. */
type WhyNot = Moment & {
  acted: Moment | null;
  /** The entity that was asked about, if any. */
  entity: string | null;
  missed: Miss | null;
  rule: string;
  /** How its conditions stand at the time asked about. */
  standing: Explanation;
};
