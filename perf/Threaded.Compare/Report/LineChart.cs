using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

/// <summary>A line for each round of each server, over a logarithmic vertical axis. No round is averaged away.</summary>
internal static class LineChart
{
    private const int Width = 860, Height = 380;
    private const int Left = 62, Right = Width - 32, Top = SvgCanvas.HeaderHeight + 6, Bottom = Height - 52;
    private const double SmallestValue = 0.001;
    private const int MostTicks = 8;

    public static string Render(CurveStyle style, Curve[] curves, ServerDescription[] servers)
    {
        bool oneRound = curves.DistinctBy(curve => curve.Server).Count() == curves.Length;
        var canvas = new SvgCanvas(style.Title, $"{style.YLabel}, log scale{(oneRound ? "" : ", a line for each round")}", servers);
        Point[] points = [.. curves.SelectMany(curve => curve.Points)];
        double firstX = Math.Min(0, points.Min(point => point.X)), lastX = Math.Max(firstX + SmallestValue, points.Max(point => point.X));
        double lowDecade = Math.Floor(points.Min(Decade)), highDecade = Math.Max(lowDecade + 1, Math.Ceiling(points.Max(Decade)));
        double XOf(double value) => Left + (value - firstX) / (lastX - firstX) * (Right - Left);
        double YOf(double decade) => Bottom - (decade - lowDecade) / (highDecade - lowDecade) * (Bottom - Top);

        for (double decade = lowDecade; decade <= highDecade; decade++)
        {
            canvas.Line([new Point(Left, YOf(decade)), new Point(Right, YOf(decade))], SvgCanvas.Grid);
            canvas.Label(Left - 8, YOf(decade) + 4, $"{Math.Pow(10, decade):#,0.###}", "end", SvgCanvas.FaintInk);
        }
        foreach ((double x, string label) in style.XAxis == AxisKind.Nines ? NinesTicks(lastX) : LinearTicks(firstX, lastX))
        {
            canvas.Line([new Point(XOf(x), Top), new Point(XOf(x), Bottom)], SvgCanvas.Grid);
            canvas.Label(XOf(x), Bottom + 18, label, "middle", SvgCanvas.FaintInk);
        }
        canvas.Label((Left + Right) / 2.0, Height - 12, style.XLabel, "middle");

        foreach (Curve curve in curves)
        {
            IEnumerable<Point> placed = curve.Points.Select(point => new Point(XOf(point.X), YOf(Decade(point))));
            canvas.Line(placed, SvgCanvas.ColorOf(curve.Server), oneRound ? 2.2 : 1.5, oneRound ? 1 : 0.7);
        }
        return canvas.Finish(Width, Height);
    }

    private static double Decade(Point point) => Math.Log10(Math.Max(SmallestValue, point.Y));

    private static IEnumerable<(double, string)> NinesTicks(double last) =>
        new[] { 50, 90, 99, 99.9, 99.99 }
            .Select(percentile => (X: -Math.Log10(1 - percentile / 100), $"p{percentile}"))
            .Where(tick => tick.X <= last);

    private static IEnumerable<(double, string)> LinearTicks(double first, double last)
    {
        double unit = Math.Pow(10, Math.Floor(Math.Log10((last - first) / MostTicks)));
        double step = unit * ((int[])[1, 2, 5, 10]).First(multiple => (last - first) / (unit * multiple) <= MostTicks);
        for (long index = (long)Math.Ceiling(first / step); index * step <= last; index++)
            yield return (index * step, index * step >= 10_000 ? Text.Number(index * step) : $"{index * step:0.###}");
    }
}
