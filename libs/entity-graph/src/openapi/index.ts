export { ApiGraphBody, ApiGraphResponse, type ApiGraphResponseOptions, type ResponseShape } from './decorators.js';
export { createOpenApiDocument } from './document.js';
