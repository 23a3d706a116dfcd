// Controls for the numbers that notebooks/pruning_heatmaps.ipynb leaves on its page. Nothing here simulates.
"use strict";

(() => {
  const COLOURS = { Pruned: "#D55E00", Unpruned: "#0072B2", "Manifold optimization": "#009E73" };
  const NEVER = [59, 76, 192];
  const SOMETIMES = [221, 221, 221];
  const ALWAYS = [180, 4, 38];

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function distinct(rows, column) {
    const values = rows.map((row) => row[column]).filter((value) => value !== null);
    return [...new Set(values)].sort((a, b) => a - b);
  }

  // Returns a function that gives the chosen value.
  function slider(parent, name, symbol, values, start, spell, onChange) {
    const label = add(parent, "label");
    const text = add(label, "span");
    const input = add(label, "input", { type: "range", name, min: 0, max: values.length - 1, step: 1 });
    input.value = Math.max(0, values.indexOf(start));
    const describe = () => {
      text.textContent = `${symbol} = ${spell(values[input.value])}`;
      input.setAttribute("aria-valuetext", text.textContent);
    };
    input.addEventListener("input", () => {
      describe();
      onChange();
    });
    describe();
    return () => values[input.value];
  }

  function colourOf(share) {
    const end = share < 0.5 ? NEVER : ALWAYS;
    const weight = Math.abs(2 * share - 1);
    return `rgb(${SOMETIMES.map((middle, index) => middle + weight * (end[index] - middle)).join(",")})`;
  }

  // The levels fill the main diagonal, and then each one beside it. `stops` are quantiles of the last level.
  function drawMap(canvas, size, stops) {
    canvas.width = canvas.height = size;
    const context = canvas.getContext("2d");
    let level = 0;
    for (let offset = 0; offset < size; offset++) {
      for (let row = 0; row + offset < size; row++) {
        level++;
        context.fillStyle = colourOf(stops.filter((stop) => stop >= level).length / stops.length);
        context.fillRect(row + offset, row, 1, 1);
        context.fillRect(row, row + offset, 1, 1);
      }
    }
  }

  function withMargin(value, margin, digits) {
    return margin === null ? value.toFixed(digits) : `${value.toFixed(digits)} ± ${margin.toFixed(digits)}`;
  }

  function addBar(parent, name, row) {
    add(parent, "div", { className: "gain", textContent: `${name}: ${withMargin(row.share, row.share_margin, 3)}` });
    const bar = add(add(parent, "div", { className: "track" }), "div");
    bar.style.width = `${100 * row.share}%`;
    bar.style.background = COLOURS[name];
  }

  function build(root) {
    const { columns, data, start } = JSON.parse(root.querySelector("script").textContent);
    const rows = data.map((values) => Object.fromEntries(columns.map((name, index) => [name, values[index]])));
    const controls = add(root, "div");
    const results = add(root, "div");

    const delays = [...distinct(rows, "delay"), Infinity];
    const spellDelay = (delay) => (delay === Infinity ? "no pruning" : delay);
    const rho = slider(controls, "rho", "ρ", distinct(rows, "rho"), start.rho, (value) => value.toExponential(), show);
    const delay = slider(controls, "delay", "d", delays, start.delay, spellDelay, show);
    const elements = slider(controls, "elements", "N", distinct(rows, "elements"), start.elements, String, show);
    const linkLabel = add(controls, "label");
    const blocked = add(linkLabel, "input", { type: "checkbox", name: "obstructed", checked: start.obstructed });
    linkLabel.append(" The direct link is blocked");
    blocked.addEventListener("change", show);
    const numbers = add(controls, "div");
    numbers.setAttribute("aria-live", "polite");

    const canvas = add(results, "canvas");
    canvas.setAttribute("role", "img");
    add(results, "small", { textContent: "The share of runs that fill each entry, from blue (none) to red (all). " });
    const download = document.querySelector('a.download[href$=".explorer.csv"]');
    if (download) {
      add(results, "a", { href: download.href, download: "", textContent: "All of these numbers (CSV)" });
    }

    function show() {
      const here = rows.filter((row) => row.elements === elements() && row.obstructed === blocked.checked);
      const unpruned = here.find((row) => row.curve === "Unpruned");
      const pruned = here.find((row) => row.rho === rho() && row.delay === delay()) ?? unpruned;
      const levels = `${withMargin(pruned.levels, pruned.levels_margin, 1)} of ${unpruned.levels} levels`;
      numbers.replaceChildren();
      add(numbers, "p", { className: "levels", textContent: `The search visits ${levels}.` });
      add(numbers, "small", { textContent: "Mean gain / mean bound, with the margin of its 95% interval" });
      addBar(numbers, "Pruned", pruned);
      addBar(numbers, "Unpruned", unpruned);
      addBar(numbers, "Manifold optimization", here.find((row) => row.curve === "Manifold optimization"));
      drawMap(canvas, elements(), pruned.stops);
      canvas.setAttribute("aria-label", `Map of the entries that the search fills in ${levels}`);
    }
    show();
  }

  document.querySelectorAll(".pruning-explorer").forEach(build);
})();
