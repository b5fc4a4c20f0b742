// What every page's scripts share. Text from the data is only ever set through textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const COLOURS = { ink: "#1c2430", muted: "#5b6675", rule: "#e8ebef", warm: "#b8431f", cool: "#1f66a8" };

function bytes(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0)).buffer;
}

// The inverses of packing.py.
function unpack({ unit, low, high, steps }) {
  const gap = 0xffff;
  const value = (step) => (step === gap ? NaN : unit * Math.sinh(low + (step * (high - low)) / (gap - 1)));
  return Float64Array.from(new Uint16Array(bytes(steps)), value);
}
const unpackIntegers = (base64) => new Uint32Array(bytes(base64));

function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

// Appends an element, in the parent's own language: SVG or HTML.
function add(parent, tag, attributes = {}, text = undefined) {
  const node = setAttributes(document.createElementNS(parent.namespaceURI, tag), attributes);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

function rounded(value) {
  const size = Math.abs(value);
  let text = size >= 9.95 ? Math.round(size).toLocaleString("en") : Number(size.toPrecision(2));
  if (size >= 1e6 || (size && size < 1e-4)) text = size.toExponential(1);
  return (value < 0 ? "−" : "") + text;
}
const signed = (value, format = rounded) => (value < 0 ? "−" : "+") + format(Math.abs(value));
const dayName = (day) => new Date(day * 864e5).toUTCString().slice(5, 11).replace(/^0/, "");

// The largest of 1, 2 and 5 times a power of ten that is at most `value`.
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((power * ([5, 2].find((factor) => factor * power <= value) ?? 1)).toPrecision(1));
}
