// Gets the user's attention, on any view: for alerts, and when the page stops watching.

import { get, sentence } from "../core/api.js";
import { calendarOf } from "../core/calendar.js";
import { button } from "../core/controls.js";
import { h, patch } from "../core/dom.js";
import { counted } from "../core/format.js";
import { icon } from "../core/icons.js";
import { live } from "../core/live.js";
import { currentRoute, wearerHref } from "../core/routes.js";
import { ALERT_NAMES, labelOf } from "../core/words.js";
import { isSnoozed, watchCalls } from "./calling.js";
import { alertCard, alertTone } from "./card.js";
import { keepNotified, notify } from "./notifications.js";
import { chime, sound } from "./sound.js";

// A loss shows at once, but sounds only after this: a restart of the service should wake nobody.
const GRACE_MS = 20_000;
// With many wearers, the lesser alerts would otherwise never stop.
const MENTION_EVERY_MS = 10_000;
const called = new Map();
const mentionedAt = new Map();
let calls = [];
let more = 0;
let blindSince = null;
let silenced = false;

export function startAlarm() {
  watchCalls(onCalls);
  for (const name of ["change", "retry", "tick"]) live.on(name, undefined, show);
  live.on("alert", undefined, onAllClear);
  live.on("alert", undefined, mentionIfLesser);
  addEventListener("hashchange", show);
}

function onCalls(newCalls, newMore) {
  [calls, more] = [newCalls, newMore];
  const news = calls.filter(({ alert }) => !called.has(alert.id));
  for (const { alert, subject } of news) called.set(alert.id, subject);
  if (news.length) {
    patch(document.getElementById("announcer"), news.map(headline).join(". "));
    if (news.some(({ alert }) => alert.severity === "critical")) scrollTo(0, 0);
  }
  if (!calls.length) patch(document.getElementById("announcer"));
  show();
}

function onAllClear(alert) {
  const subject = called.get(alert.id);
  if (!subject || alert.status !== "resolved") return;
  called.delete(alert.id);
  const title = `Alert ${alert.evidence.closed_by ? "closed" : "over"}: ${labelOf(subject)}`;
  notify({ tag: `${alert.id}-over`, title, body: alert.message, href: wearerHref(subject.id) });
}

async function mentionIfLesser(alert) {
  if (alert.severity !== "info" || alert.status !== "active" || !alert.ongoing) return;
  if (Math.abs(Date.now() - mentionedAt.get(alert.kind)) < MENTION_EVERY_MS) return;
  mentionedAt.set(alert.kind, Date.now());
  const subject = await get(`subjects/${alert.subject}`).catch(() => null);
  if (!subject || isSnoozed(subject, alert.kind)) return;
  notify(notification({ alert, subject }));
  // Most early warnings come to nothing, so they wake nobody.
  if (!alert.experimental) chime();
}

function notification({ alert, subject }) {
  const title = headline({ alert, subject });
  return { tag: alert.id, title, body: alert.message, href: wearerHref(subject.id) };
}

function headline({ alert, subject }) {
  return `${ALERT_NAMES[alert.kind]}: ${labelOf(subject)}`;
}

function blindness() {
  if (live.state === "lost") {
    const retrying = live.abandoned ? "" : " It keeps trying to reconnect.";
    const cause = live.cause ? `${live.cause} ` : "";
    const body = `${cause}It cannot show the rhythm or new alerts.${retrying}`;
    return { title: "This page has lost the service", body };
  }
  if (!live.problems.length) return null;
  const body = live.partly
    ? "Somebody's rhythm is not being watched."
    : "Nobody's rhythm is being watched.";
  return { title: "The service has a problem", body, cause: live.problems.map(sentence).join(" ") };
}

function show() {
  const blind = blindness();
  blindSince = blind ? (blindSince ?? Date.now()) : null;
  silenced &&= Boolean(blind);
  const overdue = blind && !silenced && (live.abandoned || Date.now() - blindSince > GRACE_MS);
  // Without the service nothing can be acknowledged, so Silence has to cover the alerts too.
  const heard = silenced && live.state === "lost" ? [] : calls;
  const critical = heard.some(({ alert }) => alert.severity === "critical");
  sound(critical ? "critical" : heard.length || overdue ? "warning" : null);
  keepNotified([...calls.map(notification), ...(overdue ? [{ tag: "blind", ...blind }] : [])]);
  const news = blind?.title ?? (calls.length ? headline(calls[0]) : null);
  document.title = news ? `⚠ ${news} · afwatch` : "afwatch";
  patch(document.getElementById("connection"), blind && banner(blind));
  showCalls();
}

function banner({ title, body, cause }) {
  const silence = () => {
    silenced = true;
    show();
  };
  return h(
    "div.column",
    icon("off"),
    h("p", h("strong", `${title}. `), body),
    !silenced && button("Silence", silence),
    cause && h("details", h("summary", "For whoever runs it"), cause),
  );
}

function showCalls() {
  // A wearer's own view lists all of that wearer's alerts.
  const viewed = currentRoute().subjectId;
  const others = calls.filter(({ subject }) => subject.id !== viewed);
  // There, another's alert has no buttons, lest it be answered as this wearer's.
  const shown = viewed
    ? others.slice(0, 1).map(pointer)
    : others.map(({ alert, subject }) => alertCard(alert, subject, { named: true }));
  const unshown = more + others.length - shown.length;
  const rest = `At least ${counted(unshown, "other alert")} not acknowledged yet.`;
  patch(
    document.getElementById("calling"),
    shown,
    unshown > 0 && h("p.muted.small", viewed ? h("a", { href: "#/" }, rest) : rest),
  );
}

function pointer({ alert, subject }) {
  const tone = alertTone(alert);
  return h(
    "article",
    { "data-key": `other-${alert.id}`, "aria-label": "Another wearer's alert" },
    h(
      `a.notice.pointer.${tone}`,
      { href: wearerHref(subject.id) },
      icon(tone),
      h(
        "span",
        h("strong", h("bdi", labelOf(subject)), `: ${ALERT_NAMES[alert.kind]}`),
        ` since ${calendarOf(subject).zonedMoment(alert.onset)}`,
      ),
      icon("forward"),
    ),
  );
}
