// The overview, which is the screen to leave open.

import { latency } from "../activity.js";
import { plot } from "../plot.js";
import { orders } from "./orders.js";
import { sessions } from "./sessions.js";
import { utilisation } from "./utilisation.js";

const FULLEST = 6;
const LATEST = 30;

export const overview = (signal) => [
  sessions(signal),
  utilisation(signal, { title: "Fullest limits", most: FULLEST }),
  plot(signal, "Rate per second", [
    { name: "orders", tone: "info", measure: (second) => second.sent },
    { name: "fills", tone: "good", measure: (second) => second.fills },
    { name: "denials", tone: "bad", measure: (second) => second.denied },
  ]),
  plot(signal, "Order to venue's answer, ms", [
    { name: "median", tone: "info", measure: (second) => latency(second, 0.5) },
    { name: "p99", tone: "warn", measure: (second) => latency(second, 0.99) },
  ]),
  orders(signal, null, { title: "Latest orders", size: LATEST, filters: [], brief: true }),
];
