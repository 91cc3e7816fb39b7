import '../features/admin/browser/main.js';
