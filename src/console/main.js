// The entry point. It shows the page and the sheet that the address names, the alarms, and whether the site is connected.

import { actionSheet } from "./action.js";
import { SHEET_PARAMETERS, closeSheet, currentAddress, openSheet, rememberPlace } from "./address.js";
import { alarmsPage, paintAlarmBar } from "./alarms.js";
import { buildingPage } from "./building.js";
import { deviceSheet } from "./device.js";
import { devicesPage } from "./devices.js";
import { button, el, fill, fillIfChanged, find } from "./dom.js";
import { entitySheet } from "./entity.js";
import { whyNotSheet } from "./explain.js";
import { healthPage, problems } from "./health.js";
import { icon } from "./icons.js";
import { accountSheet, peoplePage, userSheet } from "./people.js";
import { rulesPage } from "./rules.js";
import { followSite, pendingChanges, site } from "./site.js";
import { timelinePage } from "./timeline.js";

/** A page with no icon has no tab. @type {{ name: string, title: string, open: () => View, picture?: Parameters<typeof icon>[0] }[]} */
const PAGES = [
  { name: "building", title: "Building", open: buildingPage, picture: "building" },
  { name: "alarms", title: "Alarms", open: alarmsPage, picture: "alarm" },
  { name: "devices", title: "Devices", open: devicesPage, picture: "devices" },
  { name: "rules", title: "Rules", open: rulesPage, picture: "rules" },
  { name: "timeline", title: "Timeline", open: timelinePage, picture: "timeline" },
  { name: "health", title: "Health", open: healthPage, picture: "health" },
  { name: "people", title: "People", open: peoplePage },
];

/** By the parameter that opens each. @type {Record<string, (value: string) => View>} */
const SHEETS = { entity: entitySheet, action: actionSheet, "why-not": whyNotSheet, device: deviceSheet, account: accountSheet, user: userSheet };

const ALL_CHANGED = { layout: true, entities: new Set(), actions: true };
/** A page that is come back to gets this long to grow to where it was scrolled to. */
const SCROLL_WAIT_MS = 5000;

const dialog = /** @type {HTMLDialogElement} */ (find("dialog"));
const badges = { alarms: el("span", { className: "badge", hidden: true }), health: el("span", { className: "badge", hidden: true }) };
const tabs = PAGES.flatMap(({ name, title, picture }) => (picture ? [el("a", { href: `#${name}` }, icon(picture), el("span", "", title), (name === "alarms" || name === "health") && badges[name])] : []));
const [sheetTitle, sheetAlarms, sheetNotice] = [el("h2", { id: "sheet-title" }), el("div", "alarm-bar"), el("p", { className: "notice", role: "alert" })];
/** @type {View | undefined} */
let page;
/** @type {View | undefined} */
let sheet;
let [pageTitle, pageAddress, sheetKey] = ["", "", ""];
/** @type {{ top: number, until: number } | undefined} */
let wantedScroll;

/** Gives the part of the address that describes the page, without any sheet. */
function addressOfPage() {
  const { page: name, parameters } = currentAddress();
  SHEET_PARAMETERS.forEach((each) => parameters.delete(each));
  return `${name || "building"}?${parameters}`;
}

function navigate() {
  const { page: name, parameters } = currentAddress();
  if (addressOfPage() !== pageAddress) {
    const chosen = PAGES.find((candidate) => candidate.name === name) ?? PAGES[0];
    tabs.forEach((tab) => (tab.ariaCurrent = tab.hash === `#${chosen.name}` ? "page" : null));
    page?.close?.();
    [page, pageTitle, pageAddress] = [chosen.open(), chosen.title, addressOfPage()];
    fill(find("main"), el("h1", "unseen", pageTitle), page.root);
    page.update(ALL_CHANGED);
    wantedScroll = { top: history.state?.scroll ?? 0, until: Date.now() + SCROLL_WAIT_MS };
    restoreScroll();
  }
  const kind = Object.keys(SHEETS).find((each) => parameters.has(each));
  const key = kind ? `${kind} ${parameters.get(kind)}` : "";
  if (key !== sheetKey) {
    sheet?.close?.();
    [sheet, sheetKey] = [kind ? SHEETS[kind](parameters.get(kind) ?? "") : undefined, key];
    const close = Object.assign(button("Close", closeSheet), { autofocus: true });
    fill(dialog, sheet && el("div", "sheet-top", sheetAlarms, sheetNotice), sheet && el("div", "sheet", el("div", "sheet-head", sheetTitle, close), sheet.root));
    sheet?.update(ALL_CHANGED);
    if (!sheet) dialog.close();
    else if (dialog.open) close.focus();
    else dialog.showModal();
  }
  paintFrame();
}

function restoreScroll() {
  if (!wantedScroll) return;
  scrollTo(0, wantedScroll.top);
  if (Math.abs(scrollY - wantedScroll.top) < 2 || Date.now() > wantedScroll.until) wantedScroll = undefined;
  else setTimeout(restoreScroll, 50);
}

/** Paints all that is around the page. */
function paintFrame() {
  const isLive = site.isLoaded && !site.outage;
  const role = site.process?.role === "node" ? `the node ${site.process.node}` : "a standby";
  const through = site.process?.active === false ? `, through ${role}` : "";
  const state = isLive ? `Live${through}` : site.outage ? "Not live" : "Connecting";
  fillIfChanged(find("#connection"), state, () => [el("span", `dot ${isLive ? "good" : "bad"}`), state]);
  document.body.classList.toggle("not-live", Boolean(site.outage));
  const who = site.me?.kind === "user" ? site.me.name : "Account";
  fillIfChanged(find("#account"), who, () => [icon("person"), el("span", "", who)]);

  const text = site.outage || site.requestError;
  const dismiss = () => ((site.requestError = ""), pendingChanges());
  for (const notice of [find("#notice"), sheetNotice]) {
    notice.hidden = !text;
    fillIfChanged(notice, text, () => [text, !site.outage && button("Dismiss", dismiss)]);
  }
  // The Alarms page has them all at its own top.
  find("#alarms-bar").hidden = pageTitle === "Alarms";
  paintAlarmBar(find("#alarms-bar"), innerWidth < 720 ? 2 : 3);
  paintAlarmBar(sheetAlarms, 1);
  const counts = { alarms: site.alarms.length, health: problems().length };
  for (const name of /** @type {const} */ (["alarms", "health"])) {
    Object.assign(badges[name], { hidden: counts[name] === 0, textContent: counts[name] > 99 ? "99+" : String(counts[name]) });
  }
  document.title = `${counts.alarms ? `(${counts.alarms}) ` : ""}${pageTitle} · Pantagruel`;
  const title = sheet?.title?.() ?? "";
  if (sheetTitle.textContent !== title) sheetTitle.textContent = title;
}

fill(find("nav"), ...tabs);
find("#account").onclick = () => openSheet({ account: "me" });
find("#skip").onclick = () => find("main").focus();
dialog.addEventListener("click", (event) => event.target === dialog && closeSheet());
dialog.addEventListener("cancel", (event) => (event.preventDefault(), closeSheet()));
// A browser lets a page refuse only one Escape in a row.
dialog.onclose = () => sheet && !dialog.open && closeSheet();

history.scrollRestoration = "manual";
// The sign-in page leaves its last refusal in the address.
if (location.search) history.replaceState(history.state, "", location.pathname + location.hash);
const keepPlace = () => wantedScroll || rememberPlace({ scroll: scrollY });
addEventListener("scrollend", keepPlace);
addEventListener("click", keepPlace, true);
for (const type of ["wheel", "touchstart", "keydown"]) addEventListener(type, () => (wantedScroll = undefined), { passive: true });
// A page notes its own choices in the address, and must not be opened anew for those.
addEventListener("choice-remembered", () => (pageAddress = addressOfPage()));
addEventListener("popstate", navigate);
navigate();
followSite((changes) => {
  page?.update(changes);
  sheet?.update(changes);
  paintFrame();
});
