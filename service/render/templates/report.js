// Listeners sit on the document, because the upload page swaps whole reports in.
document.addEventListener("pointerover", ({ target }) => {
  const reading = target.closest(".timeline")?.querySelector(".reading");
  const text = target.closest("[data-reading]")?.dataset.reading;
  if (!reading) return;
  reading.dataset.hint ??= reading.textContent;
  reading.textContent = text ?? reading.dataset.hint;
  reading.classList.toggle("quiet", !text);
});

document.addEventListener("click", ({ target }) => {
  const picture = target.closest(".picture");
  if (!picture) return;
  picture.setAttribute("aria-expanded", picture.parentElement.classList.toggle("large"));
  picture.scrollIntoView({ block: "nearest" });
});

// A loop never starts by itself, as it may flash, and it stops after a few rounds.
const LOOP_ROUNDS = 5;

function playLoop(button) {
  const part = button.closest(".motion");
  const times = part.dataset.times.split(" ").map(Number);
  const seconds = ((times.at(-1) - times[0]) * times.length) / (times.length - 1);
  const began = performance.now();
  const label = button.textContent;
  button.textContent = "Stop";
  button.setAttribute("aria-pressed", true);
  const show = () => {
    const played = (performance.now() - began) / 1000;
    const isOver = button.getAttribute("aria-pressed") !== "true" || played > LOOP_ROUNDS * seconds;
    const frame = isOver ? 0 : times.findLastIndex((time) => time <= times[0] + (played % seconds));
    for (const reel of part.querySelectorAll(".reel")) {
      reel.querySelector(".loop").style.setProperty("--frame", frame);
      reel.querySelector(".now")?.classList.remove("now");
      reel.querySelector(".changes").children[frame - 1]?.classList.add("now");
    }
    if (!isOver) return requestAnimationFrame(show);
    button.textContent = label;
    button.setAttribute("aria-pressed", false);
  };
  show();
}

document.addEventListener("click", ({ target }) => {
  if (!target.matches(".play")) return;
  if (target.getAttribute("aria-pressed") === "true") target.setAttribute("aria-pressed", false);
  else playLoop(target);
});
