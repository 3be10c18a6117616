using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

/// <summary>A line for each round of each server. No round is averaged away.</summary>
internal static class LineChart
{
    private const int Width = 860, Height = 380;
    private const int Left = 62, Right = Width - 32, Top = SvgCanvas.HeaderHeight + 6, Bottom = Height - 52;
    private const double SmallestValue = 0.001;
    private const int MostTicks = 8;

    public static string Render(CurveStyle style, Curve[] curves, ServerDescription[] servers)
    {
        bool oneRound = curves.DistinctBy(curve => curve.Server).Count() == curves.Length;
        string hint = style.YLabel + (style.IsLogarithmic ? ", log scale" : "") + (oneRound ? "" : ", a line for each round");
        var canvas = new SvgCanvas(style.Title, hint, servers);
        Point[] points = [.. curves.SelectMany(curve => curve.Points)];
        double LevelOf(Point point) => style.IsLogarithmic ? Math.Log10(Math.Max(SmallestValue, point.Y)) : point.Y;
        (double Level, string Label)[] levels = style.IsLogarithmic
            ? [.. DecadeTicks(points.Min(LevelOf), points.Max(LevelOf))]
            : [.. TicksCovering(Math.Max(SmallestValue, points.Max(LevelOf)))];
        double firstX = Math.Min(style.XAxis == AxisKind.Counts ? 1 : 0, points.Min(point => point.X));
        double lastX = Math.Max(firstX + SmallestValue, points.Max(point => point.X));
        double XOf(double value) => Left + (value - firstX) / (lastX - firstX) * (Right - Left);
        double YOf(double level) => Bottom - (level - levels[0].Level) / (levels[^1].Level - levels[0].Level) * (Bottom - Top);

        foreach ((double level, string label) in levels)
        {
            canvas.Line([new Point(Left, YOf(level)), new Point(Right, YOf(level))], SvgCanvas.Grid);
            canvas.Label(Left - 8, YOf(level) + 4, label, "end", SvgCanvas.FaintInk);
        }
        IEnumerable<(double, string)> ticks = style.XAxis switch
        {
            AxisKind.Nines => NinesTicks(lastX),
            AxisKind.Counts => points.Select(point => (point.X, $"{point.X}")).Distinct(),
            _ => LinearTicks(firstX, lastX, StepFor(lastX - firstX)),
        };
        foreach ((double x, string label) in ticks)
        {
            canvas.Line([new Point(XOf(x), Top), new Point(XOf(x), Bottom)], SvgCanvas.Grid);
            canvas.Label(XOf(x), Bottom + 18, label, "middle", SvgCanvas.FaintInk);
        }
        canvas.Label((Left + Right) / 2.0, Height - 12, style.XLabel, "middle");

        foreach (Curve curve in curves)
        {
            string color = SvgCanvas.ColorOf(curve.Server);
            Point[] placed = [.. curve.Points.Select(point => new Point(XOf(point.X), YOf(LevelOf(point))))];
            canvas.Line(placed, color, oneRound ? 2.2 : 1.5, oneRound ? 1 : 0.7);
            foreach (Point point in style.XAxis == AxisKind.Counts ? placed : []) canvas.Box(point.X - 3, point.Y - 3, 6, 6, color);
        }
        return canvas.Finish(Width, Height);
    }

    private static IEnumerable<(double, string)> DecadeTicks(double lowest, double highest)
    {
        double first = Math.Floor(lowest), last = Math.Max(first + 1, Math.Ceiling(highest));
        for (double decade = first; decade <= last; decade++) yield return (decade, $"{Math.Pow(10, decade):#,0.###}");
    }

    /// <summary>From zero to the first tick above <paramref name="highest"/>.</summary>
    private static IEnumerable<(double, string)> TicksCovering(double highest) => LinearTicks(0, highest + StepFor(highest), StepFor(highest));

    private static IEnumerable<(double, string)> NinesTicks(double last) =>
        new[] { 50, 90, 99, 99.9, 99.99 }
            .Select(percentile => (X: -Math.Log10(1 - percentile / 100), $"p{percentile}"))
            .Where(tick => tick.X <= last);

    private static double StepFor(double range)
    {
        double unit = Math.Pow(10, Math.Floor(Math.Log10(range / MostTicks)));
        return unit * ((int[])[1, 2, 5, 10]).First(multiple => range / (unit * multiple) <= MostTicks);
    }

    private static IEnumerable<(double, string)> LinearTicks(double first, double last, double step)
    {
        for (long index = (long)Math.Ceiling(first / step); index * step <= last; index++)
            yield return (index * step, index * step >= 10_000 ? Text.Number(index * step) : $"{index * step:0.###}");
    }
}
