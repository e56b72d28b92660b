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
