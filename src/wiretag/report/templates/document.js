"use strict";
// Draws the charts of a plain report.

const holders = [...document.querySelectorAll(".chart")];
Promise.all(
  JSON.parse(byId("charts").textContent).map(({ rows, spec }, at) => {
    holders[at].id = `chart-${at}`;
    return showChart(holders[at].id, rows, spec);
  }),
).then(() => (document.body.dataset.ready = "true"));
