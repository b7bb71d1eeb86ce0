// Generated from the types in src/api, by way of docs/openapi.json. Do not edit: see docs/console.md.

/** The site's users and API tokens. */
type AccountList = {
  tokens: ListedToken[];
  users: ListedUser[];
};

/** The name of a user or an API token. */
type AccountName = {
  name: string;
};

/** What a user or an API token may do. Each role includes those before it. */
type AccountRole = "view" | "operate" | "administer";

/** A request to acknowledge an alarm. */
type Acknowledgement = {
  /** The alarm's `id`. */
  id: number;
};

/** A person's command. */
type ActRequest = {
  action: string;
  args?: RuleValue[];
  /** The entity's name or id. */
  entity: string;
  /** For how many milliseconds it holds the entity against rules of a lower priority. */
  for?: number | null;
  /** Any text. The same caller's request with the same key acts only once, for a day or the site's next 1,000 keys. */
  key?: string | null;
};

/** What came of a command. The journal has it by now. */
type ActResult = {
  /** The rule that outranked it, so that nothing was sent. */
  blocked_by: string | null;
  /** The command's number, by which `/api/actions` tells whether the device has confirmed it. Null if it was blocked. */
  command: number | null;
};

/** An action that a rule gave, and what became of its command. */
type Action = NamedEntity & {
  action: string;
  args: RuleValue[];
  /** The person who gave it, if `rule` is `(manual)`. */
  by?: string | null;
  cause: Cause;
  /** Whether the device has confirmed it. Through a broker, a command that is `done` is only sent until then. */
  confirmed?: boolean;
  /** Whether it is from before the last restart or takeover. Then only `finished` of its `microseconds` is known. */
  from_journal?: boolean;
  /** The number of its command. */
  id: number;
  microseconds: ActionTimings;
  outcome: Outcome | null;
  /** Why the command failed, if it did. */
  reason: string | null;
  /** The number of its round's first command, which the actions of a round share. */
  round: number;
  /** The rule's name now. One with no label is named by its position, which an edit can change. */
  rule: string;
  /** Whether the rule had no label and has since been changed or removed, so that `rule` is its old name. */
  rule_gone?: boolean;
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
} | Action & {
  kind: "confirmation";
};

/** A violated property, or a hazard that a device has reported. */
type Alarm = AlarmCause & {
  acknowledged: Time | null;
  acknowledged_by: string | null;
  cleared: Time | null;
  /** How often it has been raised while it stood. */
  count: number;
  entities: NamedEntity[];
  id: number;
  raised: Time;
  /** Who says so and where, in words. */
  source: string;
  /** What is wrong, in words. */
  title: string;
};

/** What raised an alarm. */
type AlarmCause = {
  kind: "property";
  property: string;
} | {
  device: string;
  hazard: string;
  kind: "hazard";
};

/** The site's alarms. */
type AlarmList = {
  /** The latest of the others, newest first. */
  past: Alarm[];
  /** Those that have not both cleared and been acknowledged, newest first. */
  standing: Alarm[];
};

/** A rule variable and the entity that it stands for. */
type BoundVariable = {
  /** Null if no entity fits. */
  entity: string | null;
  variable: string;
};

/** An error in a bridge's own log. */
type BridgeError = {
  message: string;
  time: Time;
};

/** Who the caller is. */
type CallerInfo = {
  kind: CallerKind;
  may: Permission[];
  /** The name that the journal records for what they do. */
  name: string;
};

/** How the caller got in. A site with no token and no user lets anyone on its machine in. */
type CallerKind = "user" | "api_token" | "site_token" | "anonymous";

/** What the entities can be told, and what their values mean. */
type Capabilities = {
  /** One for each list of interfaces that an entity has. */
  kinds: EntityKind[];
  /** An entity with no device, or whose node does not answer, is in none of these. */
  models: DeviceModel[];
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

/** What has been chosen for a device, in commissioning or in the site file. */
type ChosenSettings = {
  floor: string | null;
  light: boolean;
  name: string | null;
  room: string | null;
};

/** The entities that are held, or kept by a rule with a priority. */
type ClaimList = {
  entities: ClaimedEntity[];
};

/** What claims one entity. */
type ClaimedEntity = {
  entity: string;
  holds: HeldCommand[];
  outranking: OutrankingRule | null;
};

/** The choices for one device. What is left out stays as it is, and an empty text takes a choice back. */
type CommissionRequest = {
  /** The device's id. */
  device: string;
  /** The value of its entities' `floor` attribute, as text. */
  floor?: string | null;
  /** Whether a relay counts as a light. */
  light?: boolean | null;
  name?: string | null;
  /** The value of its entities' `room` attribute, as text. */
  room?: string | null;
};

/** An incident that may have happened several times. Its `time` is that of the last. */
type CountedIncident = Incident & {
  count: number;
  /** Whether it is a failed command, and a later one for the same action has gone through. */
  mended?: boolean;
};

/** An action of an interface. */
type DeclaredAction = {
  /** Whether a command can hold it for a time. */
  can_hold: boolean;
  name: string;
  parameters: ValueType[];
};

/** An event of an interface. */
type DeclaredEvent = ValueType & {
  momentary: boolean;
  name: string;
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

/** A device behind a bridge, dongle or broker. */
type Device = {
  /** Its charge in per cent. */
  battery: number | null;
  battery_low: boolean;
  chosen: ChosenSettings;
  entities: DeviceEntity[];
  /** Its Zigbee address, or its name in the site file. */
  id: string;
  joined: Time | null;
  last_report: Time | null;
  link: string;
  /** Its Zigbee link quality, up to 255. */
  link_quality: number | null;
  /** Its vendor and model. It is null until its interview has ended. */
  model: string | null;
  /** The name that was chosen for it, or else its link's name for it. */
  name: string;
  node: string;
  /** Whether neither it nor its link is known to be down. */
  online: boolean;
  /** Why it is no entity, if it is none. */
  reason: string | null;
  /** For each bound interface that it does not fit, why not. */
  refusals: Record<string, string>;
  /** Whether it is a relay, which can be marked as a light. */
  relay: boolean;
  warnings: string[];
  /** Whether it is a Zigbee device, which can be commissioned. */
  zigbee: boolean;
};

/** An action that a device can carry out. */
type DeviceAction = {
  /** The device property behind each argument. */
  args: DeviceProperty[];
  /** The event in which the device reports what this action has set. */
  reported_in: string | null;
};

/** An entity that a device has become. */
type DeviceEntity = {
  entity: string;
  interfaces: string[];
};

/** The devices of every node that answers. */
type DeviceList = {
  devices: Device[];
};

/** The entities that are bound in one way to devices of one model. */
type DeviceModel = {
  /** The actions that the device can carry out. */
  actions: Record<string, DeviceAction>;
  /** Their ids. */
  entities: string[];
  /** The device property behind each event. */
  events: Record<string, DeviceProperty>;
  /** What the device is, such as `light` or `lock`, and the hazards that it detects, such as `smoke`. */
  kinds: string[];
  /** The vendor and model. */
  model: string;
};

/** A device property. Its limits and choices are in the terms of the member that is bound to it. */
type DeviceProperty = {
  choices: RuleValue[];
  /** Whether the member's values differ from the device's, through `scale` or `invert`. */
  converted: boolean;
  max: number | null;
  min: number | null;
  /** Its key, such as `brightness`. */
  name: string;
};

/** The answer to a request that has been carried out and has nothing to tell. */
type Done = {
  /** Always true. */
  ok: boolean;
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

/** What the program declares for the entities with one list of interfaces. */
type EntityKind = {
  /** The actions, in the order declared. */
  actions: DeclaredAction[];
  /** The events, in the order declared. */
  events: DeclaredEvent[];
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
  /** How many alarms stand. */
  alarms?: number;
  /** The host name and process id of the process that runs the rules. */
  coordinator: string;
  /** The faults that it runs on in spite of. A coordinator of an older release leaves this out. */
  degradations?: DegradationEntry[];
  /** When someone last dismissed the incidents so far. An older release leaves this and the next three out. */
  dismissed?: Time;
  /** How many entities the rules see. */
  entities: number;
  /** Whether the journal on disk cannot be written. */
  journal_failing: boolean;
  nodes: NodeHealth[];
  /** How many of the latest commands have not ended after five seconds. */
  overdue_commands?: number;
  /** Why that process refused its last reload, if it did. */
  reload_refusal: string | null;
  /** The time of this answer. */
  time?: Time;
  /** The last 100 distinct incidents, newest first. */
  troubles: CountedIncident[];
  unavailable: UnavailableEntities;
  violations: StandingViolations;
};

/** A command that holds its entity for a time. */
type HeldCommand = {
  action: string;
  args: RuleValue[];
  /** The person who began it. */
  by: string | null;
  /** It is `(manual)` for a person's. */
  rule: string;
  until: Time;
};

/** A command in the journal. */
type HistoryCommand = {
  action: string;
  args: RuleValue[];
  /** The person who gave it, if `rule` is `(manual)`. */
  by: string | null;
  /** Its number, as `/api/why` takes it. */
  id: number;
  rule: string;
  time: Time;
};

/** A value, and when it began. */
type HistorySample = {
  time: Time;
  value: RuleValue;
};

/** A request to make a device show itself. */
type IdentifyRequest = {
  /** The device's id. */
  device: string;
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
  /** The last few errors that a bridge has logged, newest first. */
  errors?: BridgeError[];
  /** Whether it has given its device list. */
  listed: boolean;
  name: string;
  /** How many of them are offline. All are while it is down. */
  offline: number;
  /** How much longer devices may join. */
  open_seconds: number;
  /** Whether devices can be paired with it. */
  pairs: boolean;
  /** Why it is down, if that is known. */
  reason: string | null;
  /** The names of the first 200 devices that have said nothing since a command that they should have answered. */
  unanswered?: string[];
  /** How many of them are no entity. */
  unbound: number;
  /** How many of its devices have not been heard since their node started. */
  unheard?: number;
  up: boolean;
};

/** An API token. Its secret is not kept. */
type ListedToken = {
  created: Time;
  created_by: string;
  name: string;
  role: AccountRole;
};

/** A person who can sign in. */
type ListedUser = {
  name: string;
  role: AccountRole;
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

/** A new API token. */
type NewToken = {
  name: string;
  role: AccountRole;
};

/** A new user. The first must be one who may administer. */
type NewUser = {
  name: string;
  /** At least 8 characters. */
  password: string;
  role: AccountRole;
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

/** A standing rule that claims an entity. */
type OutrankingRule = {
  /** Whether it blocks people's commands too. */
  blocks_people: boolean;
  priority: number;
  rule: string;
};

/** A user's change to their own password. */
type PasswordChange = {
  current: string;
  new: string;
};

/** What a route needs of its caller. */
type Permission = "view" | "operate" | "pair" | "administer";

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
  /** Whether its device is known to have confirmed it. */
  confirmed: boolean;
  outcome: Outcome;
  /** Why it failed, if it did. */
  reason: string | null;
};

/** A request to end an entity's holds. */
type ReleaseRequest = {
  /** The entity's name or id. */
  entity: string;
};

/** A request to take a device off its network. */
type RemovalRequest = {
  /** The device's id. */
  device: string;
  /** Whether to forget it even if it does not answer. */
  force?: boolean;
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
} | {
  kind: "heartbeat";
};

/** A time in RFC 3339, in UTC and with milliseconds. */
type Time = string;

/** The secret of a new API token, which is not shown again. */
type TokenSecret = {
  token: string;
};

/** An enum counts as a `String`. */
type TypeName = "Boolean" | "Integer" | "Float" | "String";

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

/** A change to a user. What is left out stays as it is. */
type UserChange = {
  name: string;
  /** It ends the user's sessions. */
  password?: string | null;
  role?: AccountRole | null;
};

/** What one member of one entity did in a period. */
type ValueHistory = NamedEntity & {
  /** The same for the entity's `available`. */
  availability: HistorySample[];
  /** The commands that the entity was given, oldest first. */
  commands: HistoryCommand[];
  /** Whether it ends early, as there were more than a million. */
  cut_short: boolean;
  from: Time;
  known_since: Time | null;
  member: string;
  /** Whether each sample is a happening, such as a press. If not, a value holds until the next sample. */
  momentary: boolean;
  /** The changes, oldest first. A held value also has a sample for the start. */
  samples: HistorySample[];
  /** Whether there were too many to list, so that only the first, last, least and greatest of each 500th of the period are. */
  thinned: boolean;
  to: Time;
};

/** The type of a value. */
type ValueType = {
  type: TypeName;
  /** The words of an enum. It is empty for any other type. */
  words: string[];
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
