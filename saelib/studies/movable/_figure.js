// Shows the frame that the sliders choose. Every frame was computed and drawn in Python.
// One listener serves the whole document, since a notebook may attach an output at any time.
if (!window.saelibMovable) {
  window.saelibMovable = true;
  document.addEventListener("input", (event) => {
    const figure = event.target.closest?.(".saelib-movable");
    if (!figure) return;
    let frame = 0;
    for (const slider of figure.querySelectorAll("input")) {
      const texts = JSON.parse(slider.dataset.texts);
      const text = texts[slider.valueAsNumber];
      slider.setAttribute("aria-valuetext", text);
      slider.parentElement.querySelector("b").textContent = text;
      frame = frame * texts.length + slider.valueAsNumber;
    }
    for (const element of figure.querySelectorAll("[data-frames]")) {
      const value = JSON.parse(element.dataset.frames)[frame];
      if (element.localName === "path") element.setAttribute("d", value);
      else element.textContent = value;
    }
  });
}
