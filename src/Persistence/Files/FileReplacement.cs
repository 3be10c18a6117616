namespace Threaded.Persistence.Files;

/// <summary>
/// A file that is written under a temporary name and then takes another's place, so that a crash at any moment leaves the old
/// file or the whole new one. Disposing it without <see cref="Commit"/> deletes it.
/// </summary>
internal sealed class FileReplacement(FileSystem files, string temporaryPath) : IDisposable
{
    public DataFile File { get; } = files.Create(temporaryPath);

    /// <summary>It has its final name. That may be so after a failed <see cref="Commit"/>, if only the last step failed.</summary>
    public bool IsRenamed { get; private set; }

    /// <summary>Syncs the file, renames it and syncs the directory.</summary>
    public void Commit(string path)
    {
        File.Sync();
        files.Rename(temporaryPath, path);
        IsRenamed = true;
        files.SyncDirectory(Path.GetDirectoryName(Path.GetFullPath(path))!);
    }

    public void Dispose()
    {
        File.Dispose();
        try
        {
            if (!IsRenamed) files.Delete(temporaryPath);
        }
        catch (FileException)
        {
            // The failure that abandoned the file is the one to report, and a leftover harms nothing.
        }
    }
}
