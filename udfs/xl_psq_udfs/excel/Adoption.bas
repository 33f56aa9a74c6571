' Makes a workbook that uses xl-psq work on this machine. Any other workbook is only read.
Option Explicit
Option Private Module

Public Sub PsqAdopt(ByVal book As Object)
    Dim wasSaved As Boolean, changed As Boolean, sheet As Object
    On Error Resume Next ' whatever cannot be changed stays as it is
    wasSaved = book.Saved
    changed = Relinked(book)
    For Each sheet In book.Worksheets
        If Rebound(sheet) Then changed = True
    Next sheet
    If changed Then book.Saved = wasSaved
End Sub

' A saved workbook names the add-in by its path on the machine that saved it.
Private Function Relinked(ByVal book As Object) As Boolean
    Dim links As Variant, link As Variant
    links = book.LinkSources(xlExcelLinks)
    If Not IsArray(links) Then Exit Function
    For Each link In links
        If LCase$("\" & link) Like "*[\/]xl_psq.xlam" And LCase$(link) <> LCase$(ThisWorkbook.FullName) Then
            book.ChangeLink link, ThisWorkbook.FullName, xlLinkTypeExcelLinks
            Relinked = True
        End If
    Next link
End Function

' A formula that another program wrote may not find the add-in until it is entered again.
Private Function Rebound(ByVal sheet As Object) As Boolean
    Dim area As Object, formulas As Variant, i As Long, j As Long
    If sheet.ProtectContents Then Exit Function
    If Not IsNull(sheet.UsedRange.HasFormula) Then ' Null means that some cells have one
        If Not sheet.UsedRange.HasFormula Then Exit Function
    End If
    For Each area In sheet.Cells.SpecialCells(xlCellTypeFormulas).Areas
        formulas = area.Formula
        If Not IsArray(formulas) Then
            ReDim formulas(1 To 1, 1 To 1)
            formulas(1, 1) = area.Formula
        End If
        For i = 1 To UBound(formulas, 1)
            For j = 1 To UBound(formulas, 2)
                If CallsOurs(formulas(i, j), sheet.Parent) Then
                    EnterAgain area.Cells(i, j)
                    Rebound = True
                End If
            Next j
        Next i
    Next area
End Function

Private Function CallsOurs(ByVal text As String, ByVal book As Object) As Boolean
    Dim pieces As Variant, k As Long, functionName As Variant
    If InStr(text, "_") = 0 And InStr(1, text, "SVC", vbTextCompare) = 0 Then Exit Function
    pieces = Split(UCase$(text), """")
    For k = 0 To UBound(pieces) Step 2 ' the odd pieces are inside quotes
        For Each functionName In PsqNames()
            If InStr(pieces(k), functionName) > 0 Then
                If pieces(k) Like "*[!A-Z0-9_.]" & functionName & "(*" Then
                    If Not Defines(book, functionName) Then CallsOurs = True
                End If
            End If
        Next functionName
    Next k
End Function

' The edition without macros has functions of its own under the same names.
Private Function Defines(ByVal book As Object, ByVal functionName As String) As Boolean
    On Error Resume Next
    Defines = book.Names(functionName).Name <> ""
End Function

Private Sub EnterAgain(ByVal cell As Object)
    On Error Resume Next
    If cell.HasArray Then
        If cell.Address = cell.CurrentArray.Cells(1, 1).Address Then cell.CurrentArray.FormulaArray = cell.FormulaArray
    Else
        cell.Formula2 = cell.Formula2
        If Err.Number = 438 Then cell.Formula = cell.Formula ' an Excel without dynamic arrays
    End If
End Sub
