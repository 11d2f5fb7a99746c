"use strict";
// The data comes from content.py. Users' words reach the page only through textContent, and
// reach plotly, which reads a little HTML, only through `literal`.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const branches = data.branches;
  const DASHES = { unstable: "6px,4px", "unstable to slow drift": "10px,3px,2px,3px" };
  const RIM = 2; // a multiplier of greater modulus is drawn at this one
  const MARKER = 9, REACH = 20; // in pixels: a special point's width, and how far a click may miss
  const CONFIG = {
    responsive: true, displaylogo: false, scrollZoom: true, doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
    displayModeBar: true,
  };
  const shown = branches.map(() => true);
  let chosen = null; // the indices of a branch and of its row
  let pickable = []; // the diagram's traces

  const literal = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const digits = (value) => (value === null ? "undefined" : String(Number(value.toPrecision(8))));
  const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);
  const axis = (name, more) => ({
    title: { text: literal(name), standoff: 4 }, automargin: true, zeroline: false,
    showline: true, ticks: "outside", gridcolor: "#eee", exponentformat: "e", ...more,
  });
  const element = (tag, properties, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };
  const offer = (select, names, wanted) => {
    select.replaceChildren(...names.map((name) => new Option(name, name)));
    select.value = names.includes(wanted) ? wanted : names[0];
  };
  const smallPlot = (id, traces, layout) => Plotly.react(id, traces, {
    margin: { l: 10, r: 10, t: 6, b: 10 }, showlegend: false, height: 200, ...layout,
  }, { displayModeBar: false, responsive: true });

  const markerLook = (specials) => ({
    size: MARKER, symbol: specials.map((special) => special.symbol),
    color: specials.map((special) => (special.filled ? "black" : "white")),
    line: { color: "black", width: 1.2 },
  });

  // One array of values, or for an orbit two: the greatest and the least.
  function sides(branch, name) {
    if (Object.hasOwn(branch.columns, name)) return branch.columns[name];
    const fixed = branch.fixed.find(([known]) => known === name);
    if (fixed) return [branch.points.map(() => fixed[1])];
    return /^(max|min)_/.test(name) && !branch.periodic ? sides(branch, name.slice(4)) : [];
  }

  function curves(branch) {
    const [xs, ys] = ["x", "y"].map((id) => sides(branch, byId(id).value));
    if (!xs.length || !ys.length) return [];
    return range(0, Math.max(xs.length, ys.length) - 1)
      .map((side) => [xs[side % xs.length], ys[side % ys.length]]);
  }

  function drawDiagram() {
    const lines = [], markers = [], rings = [];
    const mixed = new Set(branches.filter((b) => !b.periodic).map((b) => b.atRest)).size > 1;
    branches.forEach((branch, number) => {
      for (const [xs, ys] of shown[number] ? curves(branch) : []) {
        const through = (rows) => ({
          x: rows.map((row) => xs[row]), y: rows.map((row) => ys[row]),
          customdata: rows.map((row) => [number, row]), hoverinfo: "text",
          hovertext: rows.map((row) => [
            `branch ${number}`, branch.points[row].special?.name ?? branch.points[row].verdict,
            `${byId("x").value} = ${digits(xs[row])}`, `${byId("y").value} = ${digits(ys[row])}`,
          ].filter(Boolean).map(literal).join("<br>")),
        });
        const color = branch.colour;
        for (const { first, last, verdict, valid } of branch.stretches) {
          const trace = through(range(first, last));
          if (mixed && branch.atRest && valid) {
            lines.unshift({ ...trace, mode: "lines", hoverinfo: "skip", opacity: 0.18,
              line: { color, width: 8 } });
          }
          lines.push({ ...trace, mode: "lines+markers", opacity: valid ? 1 : data.faded,
            marker: { size: 3, color },
            line: { color, width: DASHES[verdict] ? 1.5 : 2.8, dash: DASHES[verdict] ?? "solid" } });
        }
        const rows = range(0, xs.length - 1).filter((row) => branch.points[row].special);
        const each = (read) => rows.map((row) => read(branch.points[row]));
        markers.push({ ...through(rows), mode: "markers", marker: {
          ...markerLook(each((point) => point.special)),
          opacity: each((point) => (point.doubts ? data.faded : 1)),
        } });
        if (chosen?.[0] === number) {
          rings.push({ ...through([chosen[1]]), mode: "markers", hoverinfo: "skip",
            marker: { size: 20, symbol: "circle-open", color: "crimson", line: { width: 2 } } });
        }
      }
    });
    const [x, y] = [byId("x").value, byId("y").value];
    const missing = !branches.some((branch) => curves(branch).length);
    pickable = [...lines, ...markers];
    return Plotly.react("diagram", [...pickable, ...rings], {
      xaxis: axis(x, { uirevision: x }), yaxis: axis(y, { uirevision: y }), uirevision: "kept",
      showlegend: false, hovermode: "closest", margin: { l: 60, r: 20, t: 30, b: 50 },
      annotations: missing ? [{ text: "No branch has both of these quantities.", showarrow: false,
        xref: "paper", yref: "paper", x: 0.5, y: 0.5 }] : [],
    }, CONFIG);
  }

  // The point under the mouse. Inside a marker that is the special point, where plotly would
  // prefer any smaller dot.
  function pointAt({ clientX, clientY, target }) {
    const box = target.getBoundingClientRect(), { xaxis, yaxis } = byId("diagram").layout;
    const share = (value, [low, high]) => (value - low) / (high - low);
    let best = null;
    pickable.forEach((trace, curveNumber) => trace.hoverinfo === "skip" || trace.x.forEach((x, pointNumber) => {
      const y = trace.y[pointNumber];
      const distance = Math.hypot(box.left + box.width * share(x, xaxis.range) - clientX,
        box.bottom - box.height * share(y, yaxis.range) - clientY);
      const cost = distance - (trace.mode === "markers" && distance < 0.7 * MARKER ? REACH : 0);
      if (x !== null && y !== null && cost < (best?.cost ?? REACH)) {
        best = { cost, curveNumber, pointNumber };
      }
    }));
    return best;
  }

  function drawPattern({ wall, spots, holes, sources }, colour) {
    const outline = [...data.walls[wall], data.walls[wall][0]];
    const through = (points) => ({ x: points.map((p) => p[0]), y: points.map((p) => p[1]) });
    const disc = (fillcolor, width) => ([x, y, r]) => ({
      type: "circle", x0: x - r, x1: x + r, y0: y - r, y1: y + r, fillcolor, layer: "between",
      line: { width, color: "black" },
    });
    smallPlot("pattern", [
      { ...through(outline), mode: "lines", hoverinfo: "skip", line: { color: "#555", width: 1 } },
      { ...through(sources), mode: "markers", hoverinfo: "x+y",
        marker: { symbol: "cross-thin-open", color: "black", size: 10 } },
    ], {
      shapes: [...spots.map(disc(colour, 0)), ...holes.map(disc("white", 1))],
      xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" },
    });
  }

  function drawField() {
    const branch = branches[chosen[0]], { fields } = branch.points[chosen[1]];
    offer(byId("field-name"), fields.map((each) => each.name), byId("field-name").value);
    const { name, range: [low, high], box, curve, images, times, up } = fields[byId("field-name").selectedIndex];
    const slider = Object.assign(byId("field-frame"), { max: (images?.length ?? 1) - 1 });
    slider.hidden = slider.max === "0";
    byId("field-time").textContent = slider.hidden ? "" : `t = ${Number(times[slider.value].toPrecision(4))}`;
    if (curve) {
      return smallPlot("field", [{
        x: curve.map((_, i) => (box[1] * i) / (curve.length - 1)),
        y: curve.map((share) => low + ((high - low) * share) / 9999),
        mode: "lines", hoverinfo: "x+y", line: { color: branch.colour },
      }], { xaxis: axis("x"), yaxis: axis(name), height: 250 });
    }
    const [left, right, bottom, top] = box, frame = { showgrid: false, constrain: "domain" };
    // The image has its colours already; the empty trace is there for its colour bar.
    smallPlot("field", [{ x: [null], y: [null], mode: "markers", marker: {
      color: [low], cmin: low, cmax: high, showscale: true, colorbar: { thickness: 10 },
      colorscale: data.shades.map((rgb, i) => [i / (data.shades.length - 1), `rgb(${rgb})`]),
    } }], {
      images: [{ source: images[slider.value], xref: "x", yref: "y", x: left, y: top,
        sizex: right - left, sizey: top - bottom, sizing: "stretch", layer: "below" }],
      xaxis: axis("x", { ...frame, range: [left, right] }), height: 250,
      yaxis: axis(up, { ...frame, range: [bottom, top], ...(up === "y" && { scaleanchor: "x" }) }),
    });
  }

  function drawOrbit() {
    const branch = branches[chosen[0]];
    const series = new Map(branch.points[chosen[1]].orbit);
    const names = [...series.keys()];
    offer(byId("orbit-x"), names, byId("orbit-x").value);
    offer(byId("orbit-y"), names.slice(1), byId("orbit-y").value || byId("y").value);
    const [x, y] = [byId("orbit-x").value, byId("orbit-y").value];
    smallPlot("orbit", [{ x: series.get(x), y: series.get(y), mode: "lines", hoverinfo: "x+y",
      line: { color: branch.colour } }], { xaxis: axis(x), yaxis: axis(y) });
  }

  function drawSpectrum(spectrum, branch) {
    const values = spectrum?.values ?? [];
    const asText = ([re, im]) => digits(re) + (im ? ` ${im > 0 ? "+" : "-"} ${digits(Math.abs(im))}i` : "");
    byId("spectrum-heading").textContent =
      spectrum?.what ?? (branch.periodic ? "Floquet multipliers" : "Eigenvalues");
    byId("spectrum-values").textContent = spectrum
      ? [values.map(asText).join(", ") || "None.", ...spectrum.remarks].join("; ")
      : "Not computed for this page.";
    byId("spectrum").hidden = !values.length;
    if (!values.length) return;
    const shrink = values.map((v) => (branch.periodic ? Math.max(1, Math.hypot(...v) / RIM) : 1));
    const border = branch.periodic
      ? { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1 }
      : { type: "line", x0: 0, x1: 0, y0: 0, y1: 1, yref: "paper" };
    smallPlot("spectrum", [{
      x: values.map((v, i) => v[0] / shrink[i]), y: values.map((v, i) => v[1] / shrink[i]),
      mode: "markers", hoverinfo: "text", hovertext: values.map(asText),
      marker: { size: 8, color: branch.colour, symbol: shrink.map((s) => (s > 1 ? "diamond-open" : "circle")) },
    }], {
      shapes: [{ ...border, line: { color: "#555", width: 1 } }],
      xaxis: axis("real part", { rangemode: "tozero" }),
      yaxis: axis("imaginary part", branch.periodic ? { scaleanchor: "x" } : {}),
    });
  }

  function inspect(number, row) {
    chosen = [number, row];
    const branch = branches[number], point = branch.points[row];
    byId("details").hidden = false;
    byId("heading").textContent =
      `Branch ${number}, point ${row}` + (point.special ? `: ${point.special.name}` : "");
    const causes = point.mechanisms?.length ? ` (${point.mechanisms.join(", ")})` : "";
    const edge = point.special && point.verdict === "stable";
    byId("verdict").textContent =
      [branch.about, edge ? "no other instability" : point.verdict + causes].filter(Boolean).join("; ");
    byId("doubts").textContent = point.doubts ? `Not to be trusted: ${point.doubts.join("; ")}.` : "";
    byId("code").textContent = [data.preamble, `point = ${branch.fetch}[${row}]`].filter(Boolean).join("\n");
    byId("ends").textContent = branch.ends.join(". ") + ".";
    const values = branch.names.filter((name) => branch.columns[name].length === 1)
      .map((name) => [name, branch.columns[name][0][row]]);
    byId("values").replaceChildren(...[...values, ...(point.special?.values ?? []), ...branch.fixed]
      .map(([name, value]) => element("tr", {}, element("td", {}, name), element("td", {}, digits(value)))));
    byId("pattern-section").hidden = !point.pattern;
    byId("field-section").hidden = !point.fields;
    byId("orbit-section").hidden = !point.orbit;
    if (point.pattern) drawPattern(point.pattern, branch.colour);
    if (point.orbit) drawOrbit();
    if (point.fields) drawField();
    drawSpectrum(point.spectrum, branch);
    drawDiagram();
  }

  const names = [...new Set(branches.flatMap((branch) => branch.names))];
  ["x", "y"].forEach((id, i) => {
    offer(byId(id), names, data.axes[i]);
    byId(id).onchange = drawDiagram;
    byId(`orbit-${id}`).onchange = drawOrbit;
  });
  byId("field-name").onchange = byId("field-frame").oninput = drawField;
  const boxes = branches.map((branch, number) => {
    const box = element("input", { type: "checkbox", checked: true });
    box.onchange = () => { shown[number] = box.checked; drawDiagram(); };
    const swatch = element("span", { className: "swatch" });
    swatch.style.background = branch.colour;
    const words = [`${number}`, branch.about].filter(Boolean).join(": ");
    byId("branches").append(element("label", { title: branch.fetch }, box, swatch, words));
    return box;
  });
  for (const [id, visible] of [["all", true], ["none", false]]) {
    byId(id).onclick = () => {
      boxes.forEach((box) => { box.checked = visible; });
      shown.fill(visible);
      drawDiagram();
    };
  }
  const specials = branches.flatMap((branch) => branch.points.flatMap((point) => point.special ?? []));
  const kinds = [...new Map(specials.map((special) => [special.kind, special])).values()];
  if (kinds.length) {
    Plotly.newPlot("markers", [{
      x: kinds.map(() => 0), y: kinds.map((_, i) => i), marker: markerLook(kinds), mode: "markers+text",
      text: kinds.map((special) => ` ${literal(special.kind)}`), textposition: "middle right",
    }], {
      xaxis: { visible: false, range: [-1, 24] }, yaxis: { visible: false, range: [kinds.length - 0.5, -0.5] },
      margin: { l: 0, r: 0, t: 0, b: 0 }, width: 195, height: 20 * kinds.length, font: { size: 13 },
    }, { staticPlot: true });
  }
  const some = (test) => branches.some((branch) => branch.stretches.some(test));
  byId("key").textContent = [
    some((s) => s.verdict) && "Solid lines are stable, and dashed ones unstable.",
    some((s) => s.verdict === "unstable to slow drift") && "Dash-dotted ones are unstable to slow drift only.",
    branches.some((b) => b.atRest) && branches.some((b) => !b.atRest && !b.periodic) && "A halo marks spots at rest.",
    some((s) => !s.valid) && "Faded stretches are outside the theory's range.",
    branches.some((b) => b.periodic) && "Orbits show their greatest and least values.",
  ].filter(Boolean).join(" ");
  document.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step || !chosen || event.target.matches("select, [type=range]")) return;
    if (branches[chosen[0]].points[chosen[1] + step]) inspect(chosen[0], chosen[1] + step);
  });
  drawDiagram().then((diagram) => {
    diagram.on("plotly_beforehover", (event) => {
      const point = pointAt(event);
      if (point) Plotly.Fx.hover(diagram, [point]);
      return !point;
    });
    diagram.on("plotly_click", ({ points }) => {
      document.activeElement.blur(); // so that the arrow keys step, and do not change an axis
      inspect(...points[0].customdata);
    });
  });
})();
