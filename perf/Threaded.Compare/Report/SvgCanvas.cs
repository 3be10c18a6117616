using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Report;

/// <summary>An SVG with a title and a legend. It has its own background and styles, so it also stands alone on any page.</summary>
internal sealed class SvgCanvas
{
    public const int HeaderHeight = 68, Margin = 16;
    public const string Ink = "#1f2328", FaintInk = "#59636e", Grid = "#e3e7eb";

    /// <summary>A generous average at the body size, as the reader's font is unknown.</summary>
    public const double LetterWidth = 7.2;

    private readonly List<string> _elements = [];
    private readonly string _title;

    public SvgCanvas(string title, string hint, IEnumerable<ServerDescription> servers)
    {
        _title = title;
        _elements.Add($"""
            <text x="{Margin}" y="26" font-size="15" font-weight="600" fill="{Ink}">{Text.Escape(title)}<tspan
             dx="8" font-size="12" font-weight="400" fill="{FaintInk}">{Text.Escape(hint)}</tspan></text>
            """);
        double x = Margin;
        foreach (ServerDescription server in servers)
        {
            string label = $"{server.Name} {server.Version}";
            Box(x, 40, 11, 11, ColorOf(server.Name));
            Label(x + 16, 50, label);
            x += 26 + label.Length * LetterWidth;
        }
    }

    // Okabe and Ito's colours, which stay distinct for colour-blind readers.
    public static string ColorOf(string server) => server switch
    {
        ServerKind.Threaded => "#0072b2",
        ServerKind.Redis => "#d55e00",
        ServerKind.Valkey => "#009e73",
        _ => "#cc79a7",
    };

    public void Box(double x, double y, double width, double height, string color) =>
        _elements.Add($"""<rect x="{x:F1}" y="{y:F1}" width="{width:F1}" height="{height:F1}" rx="2" fill="{color}"/>""");

    public void Line(IEnumerable<Point> points, string color, double width = 1, double opacity = 1) => _elements.Add($"""
        <polyline points="{string.Join(' ', points.Select(point => $"{point.X:F1},{point.Y:F1}"))}"
         fill="none" stroke="{color}" stroke-width="{width}" stroke-opacity="{opacity}" stroke-linejoin="round"/>
        """);

    public void Label(double x, double y, string text, string anchor = "start", string color = Ink) =>
        _elements.Add($"""<text x="{x:F1}" y="{y:F1}" text-anchor="{anchor}" fill="{color}">{Text.Escape(text)}</text>""");

    public string Finish(int width, int height) => $"""
        <svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}"
         role="img" font-family="system-ui, sans-serif" font-size="12">
        <title>{Text.Escape(_title)}</title>
        <rect x="0.5" y="0.5" width="{width - 1}" height="{height - 1}" rx="8" fill="#fff" stroke="#d0d7de"/>
        {string.Join('\n', _elements)}
        </svg>

        """;
}
