// Swagger UI on the site's own schema.

const reference = /** @type {HTMLElement} */ (document.getElementById("reference"));
const csrfToken = document.querySelector("meta[name=csrf-token]")?.getAttribute("content");

/** @type {any} */ (window).SwaggerUIBundle({
  domNode: reference,
  url: reference.dataset.schema,
  deepLinking: true,
  defaultModelsExpandDepth: -1,
  docExpansion: "none",
  filter: true,
  // The default sends the schema's address to another host.
  validatorUrl: null,
  requestInterceptor: (/** @type {{headers: object}} */ request) => ({
    ...request,
    headers: { ...request.headers, "X-CSRFToken": csrfToken },
  }),
});
