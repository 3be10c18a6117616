using System.Text;
using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

internal static class ConsoleReport
{
    public static string Render(RunResults run)
    {
        var text = new StringBuilder();
        foreach (ScenarioResults scenario in run.Scenarios)
        {
            string[][] rows = [Text.Columns(run), .. Text.Cells(run, scenario)];
            int[] widths = [.. rows[0].Select((_, column) => rows.Max(row => row[column].Length))];
            text.AppendLine().AppendLine(scenario.Title);
            foreach (string[] row in rows)
                text.Append("  ").AppendLine(string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
            foreach (Failure failure in scenario.Failures) text.Append("  ").AppendLine(Text.Reason(failure));
        }
        return text.AppendLine().AppendLine(Text.Legend).ToString();
    }
}
