// The page's script has this URL in every release.
import '../features/admin/browser/main.js';
