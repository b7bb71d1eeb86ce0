// The frame: which page is shown, and whether it is live.

import { buildingPage } from "./building.js";
import { button, closeSheet, el, fill, find, refill, updateSheet } from "./dom.js";
import { healthPage, problemCount } from "./health.js";
import { icon } from "./icons.js";
import { rulesPage } from "./rules.js";
import { follow, site } from "./site.js";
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
  tabs.forEach((tab, place) => (tab.ariaCurrent = PAGES[place] === chosen ? "page" : null));
  document.title = `${chosen.title} · Pantagruel`;
  closeSheet();
  page?.close?.();
  page = chosen.open(new URLSearchParams(query).get("search") ?? "");
  fill(find("main"), page.root);
  scrollTo(0, 0);
  show({ layout: true, entities: new Set(), actions: true });
}

/** @param {News} news */
function show(news) {
  const isLive = site.isLoaded && !site.outage;
  const role = site.process?.role === "node" ? `the node ${site.process.node}` : "a standby";
  const through = site.process?.active === false ? `, through ${role}` : "";
  const state = isLive ? `Live${through}` : site.outage ? "Not live" : "Connecting";
  refill(find("#contact"), state, () => [el("span", `dot ${isLive ? "good" : "bad"}`), state]);

  const notice = find("#notice");
  const dismiss = () => {
    site.complaint = "";
    notice.hidden = !site.outage;
  };
  const text = site.outage || site.complaint;
  notice.hidden = !text;
  refill(notice, text, () => [text, !site.outage && button("Dismiss", dismiss)]);

  const problems = problemCount();
  badge.hidden = problems === 0;
  badge.textContent = problems > 99 ? "99+" : String(problems);
  page?.update(news);
  updateSheet(news);
}

fill(find("nav"), ...tabs);
addEventListener("hashchange", navigate);
navigate();
follow(show);
