// Puts charts that zoom in place of the picture. With no scripts, and in print, the picture stays.
(function () {
  const data = JSON.parse(document.getElementById("chart-data").textContent);
  const [holder, maturity, from, to] = ["panels", "maturity", "from", "to"].map((name) =>
    document.getElementById(`chart-${name}`),
  );
  const config = { displayModeBar: false, doubleClick: false, showTips: false };
  const whole = [data.dates[0], data.dates[data.dates.length - 1]];
  const hasTouch = matchMedia("(pointer: coarse)").matches;
  const charts = [];
  let range = whole; // the dates in view

  function line(name, y, color, more) {
    const style = { line: { color, width: 1.2 }, yhoverformat: ".2f" };
    return { name, x: data.dates, y, type: "scatter", mode: "lines", ...style, ...more };
  }

  function traces(panel) {
    const bands = panel.bands.flatMap((band, k) => {
      const color = data.colors[k];
      const edge = { line: { color, width: 0 }, showlegend: false, legendgroup: band.name };
      const fill = { fill: "tonexty", fillcolor: color + "33" };
      return [
        line("band, from", band.lower, color, edge),
        line("band, to", band.upper, color, { ...edge, ...fill }),
        line(band.name, band.mean, color, { legendgroup: band.name, line: { color, width: 1.8 } }),
      ];
    });
    const others = data.colors.slice(1);
    const joined = { connectgaps: true };
    return [
      ...bands,
      ...panel.observed.map((each) => line(each.name, each.values, data.grey, joined)),
      ...panel.lines.map((each, k) => line(each.name, each.values, others[k % others.length], joined)),
    ];
  }

  const isInView = (k) => data.dates[k] >= range[0] && data.dates[k] <= range[1];

  // Plotly would keep the whole sample's scale, on which a short span looks flat.
  function extent(drawn) {
    let low = Infinity, high = -Infinity;
    for (const trace of drawn) {
      trace.y.forEach((value, k) => {
        if (value !== null && isInView(k)) [low, high] = [Math.min(low, value), Math.max(high, value)];
      });
    }
    const margin = 0.05 * (high - low) || 0.1;
    return low <= high ? [low - margin, high + margin] : [0, 1];
  }

  function layout(panel, drawn, first) {
    return {
      width: holder.clientWidth,
      height: first ? 350 : 240,
      margin: { l: 46, r: 8, t: 8, b: 28 },
      font: { family: "system-ui, sans-serif" },
      hovermode: "x unified",
      dragmode: hasTouch ? false : "zoom", // a swipe must scroll the page
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      xaxis: { type: "date", range: [...range], hoverformat: data.dateFormat, showgrid: false },
      yaxis: { title: { text: panel.unit }, range: extent(drawn), fixedrange: true },
    };
  }

  function zoomed(event) {
    if (!("xaxis.range[0]" in event)) return;
    range = [0, 1].map((k) => event[`xaxis.range[${k}]`].slice(0, 10));
    draw();
  }

  // A chart's title may not say its maturity, so the file's name does.
  function nameFile({ panel, isShared }) {
    const words = [panel.title, isShared ? "" : maturity.value, ...range].join(" ");
    return words.replace(/[^\w-]+/g, "_");
  }

  function savePicture(chart) {
    const { data: drawn, layout: shown } = chart.plot;
    const title = { text: chart.panel.label, x: 0.01, y: 0.98, yanchor: "top" };
    const titled = { ...shown, title, margin: { ...shown.margin, t: 80 } };
    const file = { format: "png", width: 900, height: 450, scale: 2, filename: nameFile(chart) };
    Plotly.downloadImage({ data: drawn, layout: titled }, file);
  }

  function saveNumbers(chart) {
    const { bands, observed, lines } = chart.panel;
    const edges = (band) => ["mean", "lower", "upper"].map((x) => [`${band.heading} (${x})`, band[x]]);
    const others = [...observed, ...lines].map((each) => [each.heading, each.values]);
    const columns = [["date", data.dates], ...bands.flatMap(edges), ...others];
    const rows = data.dates.map((_, k) => columns.map(([, values]) => values[k]));
    const headings = columns.map(([heading]) => `"${heading.replaceAll('"', '""')}"`);
    const text = [headings, ...rows.filter((_, k) => isInView(k))].join("\n") + "\n";
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    link.download = `${nameFile(chart)}.csv`;
    link.click();
  }

  function addChart() {
    const parts = document.getElementById("chart-template").content.cloneNode(true);
    const chart = { title: parts.querySelector("h3"), plot: parts.querySelector("div") };
    const [picture, numbers] = parts.querySelectorAll("button");
    picture.addEventListener("click", () => savePicture(chart));
    numbers.addEventListener("click", () => saveNumbers(chart));
    holder.append(parts);
    charts.push(chart);
  }

  function draw() {
    const view = data.views[maturity.selectedIndex];
    [...view, ...data.shared].forEach((panel, k) => {
      const isNew = k === charts.length;
      if (isNew) addChart();
      const chart = Object.assign(charts[k], { panel, isShared: k >= view.length });
      const drawn = traces(panel);
      chart.title.textContent = panel.title;
      if (!isNew) Plotly.Fx.unhover(chart.plot); // a tapped date's values would outlive their chart
      Plotly.react(chart.plot, drawn, layout(panel, drawn, k === 0), config);
      if (isNew) chart.plot.on("plotly_relayout", zoomed);
    });
    // Setting the field that is being typed in would move its cursor.
    [from, to].forEach((field, k) => field === document.activeElement || (field.value = range[k]));
  }

  for (const button of document.querySelectorAll("#chart-spans button")) {
    button.addEventListener("click", () => {
      const years = Number(button.value), last = whole[1];
      const first = `${Number(last.slice(0, 4)) - years}-${last.slice(5, 7)}-01`;
      range = years && first > whole[0] ? [first, last] : whole;
      draw();
    });
  }
  for (const field of [from, to]) {
    field.addEventListener("change", () => {
      const typed = [from.value, to.value].map((date, k) => date || whole[k]);
      const within = [typed[0] > whole[0] ? typed[0] : whole[0], typed[1] < whole[1] ? typed[1] : whole[1]];
      const isValid = within[0] < within[1];
      document.getElementById("chart-fault").hidden = isValid;
      if (!isValid) return;
      range = within;
      draw();
    });
  }
  maturity.addEventListener("change", draw);
  document.body.classList.add("interactive");
  try {
    draw();
  } catch (error) {
    document.body.classList.remove("interactive");
    throw error;
  }
  new ResizeObserver(() => {
    if (holder.clientWidth && holder.clientWidth !== charts[0].plot.layout.width) draw();
  }).observe(holder);
  addEventListener("beforeprint", () => {
    for (const each of document.querySelectorAll("details")) each.open = true;
  });
})();
