document.getElementById("photos").addEventListener("click", async ({ target }) => {
  const headers = { "X-CSRFToken": target.dataset.token };
  const reply = await FlaskConsent.fetch(target.dataset.url, { method: "POST", headers });
  const message = reply.ok ? (await reply.json()).message : "You stay out of the album.";
  document.getElementById("photos-result").textContent = message;
});
