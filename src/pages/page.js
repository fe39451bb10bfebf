// A range for each slider of a figure. Together they pick the slice that its map shows.
function addSliders(element, plot, { data, slices, sliders }) {
  const settings = sliders.map((slider) => slider.start);
  const slice = () => slices[sliders.reduce((at, { labels }, k) => at * labels.length + settings[k], 0)];
  sliders.forEach(({ labels, start }, k) => {
    const range = Object.assign(document.createElement("input"), { type: "range", max: labels.length - 1, value: start });
    const shown = Object.assign(document.createElement("span"), { textContent: labels[start] });
    range.oninput = () => {
      settings[k] = range.valueAsNumber;
      shown.textContent = labels[settings[k]];
      Plotly.restyle(plot, { z: [slice()] }, 0);
    };
    element.appendChild(document.createElement("label")).append(shown, range);
    data[0].z = slice();
  });
}

// Between the powers of ten Plotly labels every digit, and those labels collide.
function spaceLogTicks({ data, layout }) {
  for (const key of ["x", "y"]) {
    const axis = layout[`${key}axis`];
    const powers = data.flatMap((trace) => trace[key] ?? []).filter((x) => x > 0).map(Math.log10);
    if (axis?.type !== "log" || powers.length === 0) continue;
    const decades = powers.reduce((a, b) => Math.max(a, b)) - powers.reduce((a, b) => Math.min(a, b));
    if (decades > 0.7) Object.assign(axis, { dtick: decades > 2 ? Math.ceil(decades / 7) : "D2", minorloglabels: "complete" });
  }
}

const figures = JSON.parse(document.getElementById("figures").textContent);
const drawn = [...document.querySelectorAll("figure")].map((element, k) => {
  const { data, layout, caption } = figures[k];
  const plot = element.querySelector(".plot");
  const save = { format: "svg", filename: caption.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60) };
  element.querySelector("button").onclick = () => Plotly.downloadImage(plot, save);
  addSliders(element, plot, figures[k]);
  spaceLogTicks(figures[k]);
  return Plotly.newPlot(plot, data, layout, { responsive: true, displaylogo: false, toImageButtonOptions: save });
});
Promise.all(drawn).then((plots) => (document.body.dataset.drawn = plots.length));
