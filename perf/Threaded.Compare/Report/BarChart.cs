using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

/// <summary>A bar from zero for each workload and server, with a whisker over the range of its rounds.</summary>
internal static class BarChart
{
    private const int Width = 570, BarHeight = 14, BarStep = 16, GroupGap = 12, ValueWidth = 58;

    public static string Render(Metric metric, Comparison[] rows, ServerDescription[] servers)
    {
        var canvas = new SvgCanvas(Text.Heading(metric), metric.HigherIsBetter ? "higher is better" : "lower is better", servers);
        Figure[] figures = [.. rows.SelectMany(row => row.Figures).OfType<Figure>()];
        double left = SvgCanvas.Margin + 8 + rows.Max(row => row.Row.Length) * SvgCanvas.LetterWidth;
        double scale = (Width - left - ValueWidth) / Math.Max(1e-9, figures.Max(figure => figure.Highest));
        double XOf(double value) => left + Math.Max(0, value) * scale;

        int y = SvgCanvas.HeaderHeight;
        foreach (Comparison row in rows)
        {
            canvas.Label(left - 8, y + servers.Length * BarStep / 2.0 + 3, row.Row, "end");
            foreach ((Figure? figure, ServerDescription server) in row.Figures.Zip(servers))
            {
                double middle = y + BarHeight / 2.0;
                if (figure is null)
                {
                    canvas.Label(left, middle + 4, $"{server.Name}: not run", color: SvgCanvas.FaintInk);
                }
                else
                {
                    canvas.Box(left, y, XOf(figure.Median) - left, BarHeight, SvgCanvas.ColorOf(server.Name));
                    canvas.Line([new Point(XOf(figure.Lowest), middle), new Point(XOf(figure.Highest), middle)], SvgCanvas.Ink);
                    canvas.Label(XOf(figure.Highest) + 5, middle + 4, Text.Value(figure));
                }
                y += BarStep;
            }
            y += GroupGap;
        }

        if (figures.Any(figure => figure.GeneratorLimited))
        {
            canvas.Label(SvgCanvas.Margin, y + 6, $"{Text.LimitedMark} held back by the load generator", color: SvgCanvas.FaintInk);
            y += BarStep;
        }
        return canvas.Finish(Width, y + 4);
    }
}
