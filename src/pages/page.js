const figures = JSON.parse(document.getElementById("figures").textContent);
const drawn = [...document.querySelectorAll("figure")].map((element, k) => {
  const { data, layout, caption } = figures[k];
  const plot = element.querySelector(".plot");
  const save = { format: "svg", filename: caption.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60) };
  element.querySelector("button").onclick = () => Plotly.downloadImage(plot, save);
  return Plotly.newPlot(plot, data, layout, { responsive: true, displaylogo: false, toImageButtonOptions: save });
});
Promise.all(drawn).then((plots) => (document.body.dataset.drawn = plots.length));
