// The report's controls: the day, the layer and the chosen place, and all that follows them.

const PLAY_MILLISECONDS = 1100;
const [RANKED_AT_FIRST, MOST_RANKED_CELLS] = [5, 25];
const inputs = (name) => [...document.querySelectorAll(`input[name=${name}]`)];
const [dayInputs, layerInputs] = [inputs("day"), inputs("layer")];
const lead = dayInputs.findIndex((input) => input.defaultChecked);
const state = { step: lead, layer: "value", cell: null, wholeRanking: false, timer: null };

const withUnits = (text) => `${text} ${content.units}`;
const LAYERS = {
  value: { map: (step) => row(values, step), text: (value) => withUnits(rounded(value)), top: "Highest" },
  difference: {
    map: (step) => row(values, step).map((value, cell) => value - row(usual, step)[cell]),
    text: (value) => withUnits(signed(value)),
    top: "Furthest from usual",
  },
  chance: { map: (step) => rowAhead("chance", step), text: chance, top: "Highest chance", onlyAhead: true },
  uncertainty: {
    map: (step) => rowAhead("upper", step).map((upper, cell) => (upper - rowAhead("lower", step)[cell]) / 2),
    text: (value) => withUnits(`±${rounded(value)}`),
    top: "Least sure",
    onlyAhead: true,
  },
};

let painted = null;
const describe = (cell) => (Number.isNaN(painted.map[cell]) ? "No value" : painted.layer.text(painted.map[cell]));
const map = createMap(byId("map"), content.map, { describe, onChoose: choose });

function pins(day, name) {
  if (state.cell !== null) return [{ cell: state.cell, text: describe(state.cell) }];
  if (day.highest === null) return [];
  let top = day.highest;
  if (name !== "value") {
    painted.map.forEach((value, cell) => Math.abs(value) > Math.abs(painted.map[top] || 0) && (top = cell));
  }
  const found = [{ cell: top, text: `${painted.layer.top}: ${describe(top)}` }];
  if (name === "value" && day.rise !== null && day.rise !== top) {
    found.unshift({ cell: day.rise, text: `Most above usual: ${signed(LAYERS.difference.map(state.step)[day.rise])}` });
  }
  return found;
}

function showMap() {
  const day = content.days[state.step];
  const available = (name) => day.horizon > 0 || !LAYERS[name].onlyAhead;
  const name = available(state.layer) ? state.layer : "value";
  for (const input of layerInputs) [input.disabled, input.checked] = [!available(input.value), input.value === name];
  painted = { layer: LAYERS[name], map: LAYERS[name].map(state.step) };
  map.paint(painted.map, content.scales[name], (cell) => wasFilled(state.step, cell));

  byId("place").hidden = state.cell === null;
  if (state.cell !== null) showPlace(state.step, state.cell);
  const arrows = state.cell === null ? [] : showLinks(state.step, state.cell, map);
  const wind = arrows.length ? null : windOn(state.step); // Two kinds of arrow would confuse.
  map.mark({ pins: pins(day, name), links: arrows, wind, chosen: state.cell });

  const keys = wind ? [["→ wind"]] : [];
  const gap = day.filled ? "filled in" : day.horizon ? "no forecast" : "not observed";
  if (day.filled || painted.map.some(Number.isNaN)) keys.push([gap, content.map.isGrid ? "hatch" : "dashed"]);
  drawLegend(byId("legend"), content.scales[name], keys);
}

const districtMeans = content.districts && [content.districts.values, content.districts.usual].map(unpack);

// The districts, or else the highest cell of each name, as {name, cell, value, normal}.
function ranking(step) {
  const { names, cells: holders } = content.districts ?? content.map;
  const [today, normal] = (districtMeans ?? [values, usual]).map((array) => array.subarray(step * names.length));
  const entries = names
    .map((name, i) => ({ name, cell: holders?.[i] ?? i, value: today[i], normal: normal[i] }))
    .filter(({ value }) => !Number.isNaN(value))
    .sort((a, b) => b.value - a.value);
  if (holders || !content.map.isGrid) return entries;
  const named = new Set();
  return entries.filter(({ name }) => !named.has(name) && named.add(name)).slice(0, MOST_RANKED_CELLS);
}

function showRanking() {
  if (!byId("ranking")) return;
  const entries = ranking(state.step);
  const list = byId("ranking").querySelector("ol");
  list.replaceChildren();
  for (const { name, cell, value, normal } of state.wholeRanking ? entries : entries.slice(0, RANKED_AT_FIRST)) {
    const button = add(add(list, "li"), "button", { type: "button" });
    add(button, "i", { style: `background: ${colourOf(value, content.scales.value)}` });
    add(button, "span", {}, name);
    add(button, "b", {}, rounded(value));
    const change = Math.round(100 * (value / normal - 1));
    if (content.scales.difference) add(button, "small", {}, normal > 0 ? `${change ? signed(change, String) : 0}%` : "–");
    button.addEventListener("click", () => choose(cell));
  }
  byId("ranking").hidden = !entries.length;
  byId("more").hidden = entries.length <= RANKED_AT_FIRST;
  byId("more").textContent = state.wholeRanking ? "Show fewer" : `Show ${entries.length - RANKED_AT_FIRST} more`;
  byId("more").setAttribute("aria-expanded", state.wholeRanking);
}

// Past forecasts against what was observed, at the horizon of the day shown.
function showPast(horizon) {
  const past = content.past[horizon];
  if (!byId("past")) return;
  byId("past").hidden = !past?.days.length;
  if (byId("past").hidden) return;
  const [made, seen] = [past.forecast, past.observed].map(unpack);
  const yRange = valueRange([...made, ...seen]);
  const xRange = [past.days[0] - 1, past.days.at(-1) + 1];
  const series = createChart(byId("past-series"), { xRange, yRange, yTitle: content.units });
  const text = (i) => `${dayName(past.days[i])}: forecast ${rounded(made[i])}, observed ${rounded(seen[i])}`;
  const along = (array) => past.days.map((day, i) => [day, array[i], i]);
  series.line(along(seen), COLOURS.ink, { opacity: 0.25, "stroke-width": 1 }, 1);
  series.dots(along(seen), COLOURS.ink, (point) => text(point[2]), { r: 2 });
  series.line(along(made), COLOURS.warm, { "stroke-width": 1.6 });
  const scatter = createChart(byId("past-scatter"), { xRange: yRange, yRange, yTitle: "Observed", xTitle: "Forecast" });
  scatter.line(yRange.map((value) => [value, value]), COLOURS.muted, { "stroke-dasharray": "4 3" });
  scatter.dots(past.days.map((_, i) => [made[i], seen[i], i]), COLOURS.warm, (point) => text(point[2]), { r: 3, opacity: 0.5 });
}

function showDay(step) {
  state.step = step;
  dayInputs[step].checked = true;
  const [chip, strip] = [dayInputs[step].parentElement, dayInputs[step].closest("fieldset")];
  strip.scrollLeft = chip.offsetLeft - (strip.clientWidth - chip.offsetWidth) / 2;
  const horizon = content.days[step].horizon || content.days[lead].horizon;
  for (const [key, wanted] of [["day", step], ["horizon", horizon]]) {
    for (const part of document.querySelectorAll(`[data-${key}]`)) {
      part.classList.toggle("shown", Number(part.dataset[key]) === wanted);
    }
  }
  showMap();
  showRanking();
  showPast(horizon);
}

function choose(cell) {
  state.cell = cell;
  showMap();
  // Beside the map there is room for both. On a phone, scrolling would take the map away.
  const beside = getComputedStyle(document.querySelector(".explorer")).position === "sticky";
  if (cell !== null && beside) byId("series").scrollIntoView({ block: "nearest" });
}

function play(on) {
  clearInterval(state.timer);
  const next = () => showDay((state.step + 1) % content.days.length);
  state.timer = on ? setInterval(next, PLAY_MILLISECONDS) : null;
  byId("play").setAttribute("aria-pressed", on);
  if (on) next();
}

dayInputs.forEach((input, step) =>
  input.addEventListener("change", () => {
    play(false);
    showDay(step);
  }),
);
for (const input of layerInputs) {
  input.addEventListener("click", () => {
    state.layer = input.value;
    showMap();
  });
}
byId("play").addEventListener("click", () => play(!state.timer));
byId("close").addEventListener("click", () => choose(null));
byId("link-kind")?.addEventListener("change", showMap);
byId("more")?.addEventListener("click", () => {
  state.wholeRanking = !state.wholeRanking;
  showRanking();
});
window.addEventListener("resize", () => showDay(state.step));
showDay(lead);
