// The entry point. It shows the chosen page, and whether the site is connected.

import { buildingPage } from "./building.js";
import { button, closeSheet, el, fill, find, fillIfChanged, updateSheet } from "./dom.js";
import { healthPage, problemCount } from "./health.js";
import { icon } from "./icons.js";
import { rulesPage } from "./rules.js";
import { followSite, site } from "./site.js";
import { timelinePage } from "./timeline.js";

/** @type {{ name: "building" | "rules" | "timeline" | "health", title: string, open: (search: string) => View }[]} */
const PAGES = [
  { name: "building", title: "Building", open: buildingPage },
  { name: "rules", title: "Rules", open: rulesPage },
  { name: "timeline", title: "Timeline", open: timelinePage },
  { name: "health", title: "Health", open: healthPage },
];

const badge = el("span", { className: "badge", hidden: true });
const tabs = PAGES.map(({ name, title }) => el("a", { href: `#${name}` }, icon(name), title, name === "health" && badge));
/** @type {View | undefined} */
let page;

function navigate() {
  const [name, query] = location.hash.slice(1).split("?");
  const chosen = PAGES.find((candidate) => candidate.name === name) ?? PAGES[0];
  tabs.forEach((tab, index) => (tab.ariaCurrent = PAGES[index] === chosen ? "page" : null));
  document.title = `${chosen.title} · Pantagruel`;
  closeSheet();
  page?.close?.();
  page = chosen.open(new URLSearchParams(query).get("search") ?? "");
  fill(find("main"), page.root);
  scrollTo(0, 0);
  render({ layout: true, entities: new Set(), actions: true });
}

/** @param {SiteChanges} changes */
function render(changes) {
  const isLive = site.isLoaded && !site.outage;
  const role = site.process?.role === "node" ? `the node ${site.process.node}` : "a standby";
  const through = site.process?.active === false ? `, through ${role}` : "";
  const state = isLive ? `Live${through}` : site.outage ? "Not live" : "Connecting";
  fillIfChanged(find("#connection"), state, () => [el("span", `dot ${isLive ? "good" : "bad"}`), state]);

  const notice = find("#notice");
  const dismiss = () => {
    site.requestError = "";
    notice.hidden = !site.outage;
  };
  const text = site.outage || site.requestError;
  notice.hidden = !text;
  fillIfChanged(notice, text, () => [text, !site.outage && button("Dismiss", dismiss)]);

  const problems = problemCount();
  badge.hidden = problems === 0;
  badge.textContent = problems > 99 ? "99+" : String(problems);
  page?.update(changes);
  updateSheet(changes);
}

fill(find("nav"), ...tabs);
addEventListener("hashchange", navigate);
navigate();
followSite(render);
