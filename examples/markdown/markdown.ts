import { defineExtension } from 'ephpm';
import MarkdownIt from 'markdown-it';

// By default it escapes HTML, and makes no javascript: links.
const parser = new MarkdownIt({ linkify: true });

export default defineExtension({
  name: 'markdown',
  functions: {
    'markdown(string $text, bool $inline = false): string': (text, inline) =>
      inline ? parser.renderInline(text) : parser.render(text),
  },
});
