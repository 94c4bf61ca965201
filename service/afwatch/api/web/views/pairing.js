// How to pair a strap.

import { h } from "../core/dom.js";

export function pairingSteps(subjectId) {
  const step = (text, command) => h("li", text, command && h("pre", h("code", command)));
  const start = subjectId
    ? "Start the bridge, with the strap's address from that list:"
    : "Start the bridge, with a short id for the wearer and the strap's address from that list:";
  return [
    h(
      "ol.steps",
      step("Wet the strap's electrodes and put it on. Close any app that is connected to it."),
      step(
        "On a computer with Bluetooth near the wearer, list the straps in range:",
        "afwatch scan",
      ),
      step(start, `afwatch bridge --subject ${subjectId ?? "me"} --strap ADDRESS`),
      step("The wearer's heart rate appears on this page within a minute."),
    ),
    h(
      "p.muted",
      "If the service is on another computer or port, or asks for a login, add ",
      h("code", "--broker mqtt://USER:PASSWORD@HOST:PORT"),
      ". To look around without a strap, run ",
      h("code", "afwatch demo"),
      ".",
    ),
  ];
}
