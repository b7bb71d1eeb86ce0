// What the JSON API gives. docs/console.md describes it.

type Value = boolean | number | string | null | Value[];

interface Named { entity: string; name: string }
interface Change extends Named { member?: string; value?: Value }
interface Cause { kind: "set" | "baseline" | "join" | "leave" | "wait"; changes: Change[]; more: number }

interface Entity {
  id: string;
  interfaces: string[];
  attributes: Record<string, Value>;
  events: Record<string, Value>;
}

interface Action extends Named {
  id: number;
  time: string;
  round: number;
  tick: number;
  rule: string;
  action: string;
  args: Value[];
  cause: Cause;
  microseconds: { round: number; decided: number; released: number | null; finished: number | null };
  outcome: "done" | "superseded" | "expired" | "failed" | null;
  reason: string | null;
  trace_id: string | null;
}

interface Violation { property: string; entities: Named[] }

type Fault =
  | ({ kind: "conflict"; action: string; rules: string[] } & Named)
  | ({ kind: "failure"; action: string; reason: string } & Named)
  | ({ kind: "violation" } & Violation)
  | { kind: "loop" | "overrun"; rule: string };

type SiteEvent =
  | { kind: "reset" }
  | { kind: "stalled"; reason: string }
  | ({ kind: "change"; member: string; value: Value } & Named)
  | ({ kind: "join" | "leave" } & Named)
  | ({ kind: "action" | "outcome" } & Action)
  | Fault;

interface Party { name: string; interface: string | null }
type Logic = { test: number } | { and: Logic[] } | { or: Logic[] };

interface Rule {
  name: string;
  property: boolean;
  file: string;
  line: number;
  source: string;
  sensors: Party[];
  tests: { sensors: number[]; text: string; notes: string[] }[];
  when: Logic;
  while: Logic | null;
  calls: { on: Party; text: string; notes: string[] }[];
  firings: number;
  last_fired: string | null;
  last_hour: number[];
  waiting: number;
  waits: { name?: string; group?: Value; since: string; until: string }[];
}

interface Rules { time: string; count: number; rules: Rule[] }

interface Link {
  name: string;
  pairs: boolean;
  up: boolean;
  reason: string | null;
  devices: number;
  offline: number;
  unbound: number;
  open_seconds: number;
}

interface SiteNode { name: string; present: boolean; links: Link[]; reload_refusal: string | null }

interface Health {
  coordinator: string;
  reload_refusal: string | null;
  journal_failing: boolean;
  nodes: SiteNode[];
  entities: number;
  unavailable: { count: number; entities: Named[] };
  violations: { count: number; standing: Violation[] };
  troubles: (Fault & { time: string; count: number })[];
}

interface Unbound { id: string; name: string; model: string | null; reason: string; refusals: Record<string, string> }

interface Process {
  version: string;
  role: "run" | "node" | "coordinator";
  node: string | null;
  active: boolean;
  reload_refusal: string | null;
  demo: boolean;
}

interface Demo { story: boolean; controls: Record<string, string[]> }

interface Account {
  rule: string;
  file: string;
  line: number;
  bindings: { variable: string; entity: string | null }[];
  checks: { part: string; text: string; holds: boolean; fires: boolean; blocks: boolean; reason: string }[];
}

interface StoredCause { kind: Cause["kind"]; changes: { entity: string; member: string | null; value: Value }[]; more: number }

interface Why {
  unix_ms: number;
  cause: StoredCause;
  earlier: { rule: string; entity: string; call: string } | null;
  steps: {
    rule: string;
    entity: string;
    call: string;
    account: Account | null;
    conflict: string[];
    receipt: { outcome: Action["outcome"]; reason: string | null } | null;
  }[];
}

interface WhyNot {
  acted: { unix_ms: number } | null;
  missed: { unix_ms: number; cause: StoredCause; account: Account; lost_to: string | null; overran: boolean } | null;
  standing: Account;
}

// The console's own.

/** What has changed since the page was last told. `layout` means that anything may have. */
interface News { layout: boolean; entities: Set<string>; actions: boolean }
interface View { root: HTMLElement; update(news: News): void; close?(): void }
type Child = Node | string | false | null | undefined;
